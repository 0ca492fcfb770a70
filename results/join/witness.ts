// Holds the browser's account of each connection's bytes against the proxy's, which sees them all.

import type { Connection } from '../connection.ts';
import type { AttributedRequest } from './attribution.ts';
import type { Link } from './connections.ts';

/** The most that TLS and HTTP/2 are taken to add. Plain HTTP/1 is counted to the byte. */
const TLS_ALLOWANCE = {
  /** Certificates, a post-quantum key share, session tickets and HTTP/2's settings. */
  connectionBytes: 10 * 1024,
  /** A few frames, each in a record of its own. */
  requestBytes: 128,
  /** 22 bytes for each record, where a server fits its records into packets. */
  share: 0.0175,
};

/**
 * Gives each connection, and its stream, `unexplainedBytes`: those beyond its requests' and the
 * allowance. They are negative if the requests claim more than the proxy carried.
 */
export function checkBytes(links: Link[], requests: AttributedRequest[]): void {
  const carried = new Map<Connection | undefined, AttributedRequest[]>(
    links.map(({ connection }) => [connection, []]),
  );
  for (const attributed of requests) carried.get(attributed.connection)?.push(attributed);

  for (const { connection, stream } of links) {
    const own = (carried.get(connection) ?? []).map(({ request }) => request);
    const claimedBytes = own.reduce((sum, { response }) => sum + (response?.transferBytes ?? 0), 0);
    const restBytes = connection.received.bytes - claimedBytes;
    // A connection that carried no request has received a handshake or nothing.
    const isPlain = own.length > 0 && own.every(({ url }) => /^(http|ws):/.test(url));
    const { connectionBytes, requestBytes, share } = TLS_ALLOWANCE;
    const allowedBytes = isPlain
      ? 0
      : connectionBytes + requestBytes * own.length + Math.round(share * claimedBytes);
    connection.unexplainedBytes = restBytes < 0 ? restBytes : Math.max(restBytes - allowedBytes, 0);
    if (stream) stream.unexplainedBytes = connection.unexplainedBytes;
  }
}
