// Asks a directory port for documents, by the URLs of dir-spec's appendix B.

import { promisify } from 'node:util';
import { unzip } from 'node:zlib';
import { codeOf, EnvironmentError, InputError, messageOf } from '../../errors.ts';
import { gather } from '../../input/chunks.ts';
import { download, statusOf, withoutCredentials } from '../../input/download.ts';

const MAX_ANSWER_BYTES = 64 * 2 ** 20;

/** The limits keep a URL short enough for proxies. A certificate takes two fingerprints. */
const QUERIES = {
  'dir-key-certificate-3': { prefix: '/tor/keys/fp-sk/', batch: 48 },
  'network-status-vote-3': { prefix: '/tor/status-vote/current/d/', batch: 1 },
  'server-descriptor': { prefix: '/tor/server/d/', batch: 96 },
  'extra-info': { prefix: '/tor/extra/d/', batch: 96 },
  microdescriptor: { prefix: '/tor/micro/d/', batch: 92 },
};

export type QueryType = keyof typeof QUERIES;

/** A key is a digest in hex; for a certificate, `identity-signingKeyDigest`. */
export function* queries(
  type: QueryType,
  keys: string[],
): Generator<{ path: string; keys: string[] }> {
  const { prefix, batch } = QUERIES[type];
  for (let start = 0; start < keys.length; start += batch) {
    const some = keys.slice(start, start + batch);
    const list =
      type === 'microdescriptor'
        ? some.map((key) => Buffer.from(key, 'hex').toString('base64').replace('=', '')).join('-')
        : some.join('+').toUpperCase();
    yield { path: prefix + list, keys: some };
  }
}

export function originOf(address: string): string {
  const whole = address.includes('://') ? address : `http://${address}`;
  if (/^http:\/\/(\[[\da-f:.]+\]|[\w.-]+):\d+\/?$/i.test(whole) && URL.canParse(whole)) {
    return new URL(whole).origin;
  }
  const given = withoutCredentials(address);
  throw new InputError(`"${given}" is not a directory port: give host:port, or use --collector`);
}

/** Undefined if the server has none of it. */
export async function fetchFromPath(
  origin: string,
  path: string,
  signal?: AbortSignal,
): Promise<Buffer | undefined> {
  const url = `${origin}${path}.z`;
  const label = `${origin}${path.replace(/(?<=\/(d|fp-sk)\/).*/, '…')}`;
  try {
    const { headers, chunks } = await download(url, { signal });
    const body = await gather(chunks, url, MAX_ANSWER_BYTES);
    const isPacked = /deflate|gzip/.test(headers['content-encoding'] ?? '');
    return isPacked ? await promisify(unzip)(body, { maxOutputLength: MAX_ANSWER_BYTES }) : body;
  } catch (cause) {
    signal?.throwIfAborted();
    if (statusOf(cause) === 404) return undefined;
    const why =
      codeOf(cause) === 'ERR_BUFFER_TOO_LARGE' ? 'it holds more than 64 MiB' : messageOf(cause);
    const message = why.includes(url) ? why.replace(url, label) : `cannot unpack ${label}: ${why}`;
    throw new EnvironmentError(message, { cause });
  }
}
