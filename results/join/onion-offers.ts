// The onion service that a page advertises, and how much of its load went to onion services. Pure.

import type { Connection } from '../connection.ts';
import { escapeBytes, valuesOf } from '../headers.ts';
import type { BrowserRequest, PageFacts } from '../logs.ts';
import type { Measurement } from '../measurement.ts';
import { isOnionV3 } from '../onion-name.ts';
import type { AttributedRequest } from './attribution.ts';

const MAX_URL_LENGTH = 2048;
const ONION_HOST = /^(?=.{1,254}$)(?:[a-z0-9_-]{1,63}\.)+onion\.?$/;
/** RFC 7838: a protocol and a quoted authority begin each item of the list. */
const ALTERNATIVE = /(?:^|,)\s*[\w%.-]+="([\w.-]+):(\d{1,5})"/g;

/**
 * Tor Browser's rules: the page must have come over HTTPS and not from an onion service, and the
 * value must be an http or https URL of one. A meta tag overrides the header.
 */
export function onionOffers(
  { url, response }: BrowserRequest,
  page: PageFacts | undefined,
): Pick<Measurement, 'onionLocation' | 'onionAltSvc'> {
  const { protocol, hostname = '' } = URL.parse(url) ?? {};
  if (!response || protocol !== 'https:' || ONION_HOST.test(hostname)) return {};
  const { headers } = response;
  const onionLocation = [
    ...valuesOf(headers, 'onion-location').map(escapeBytes),
    ...(page?.onionLocations ?? []),
  ]
    .map(toOnionUrl)
    .findLast(Boolean);
  const onionAltSvc = valuesOf(headers, 'alt-svc')
    .flatMap((value) => [...value.matchAll(ALTERNATIVE)])
    .map(([, host = '', port]) => ({ host: host.toLowerCase(), port: Number(port) }))
    .filter(({ host, port }) => isOnionHost(host) && port >= 1 && port <= 65_535)
    .map(({ host, port }) => `${host}:${port}`)[0];
  return { ...(onionLocation && { onionLocation }), ...(onionAltSvc && { onionAltSvc }) };
}

/** By where each connection led, since after an Alt-Svc a request's URL does not tell. */
export function onionShare(
  requests: AttributedRequest[],
  connections: Connection[],
): Pick<Measurement, 'onionRequests' | 'onionWireBytes'> {
  const toOnions = new Set(connections.filter(({ target = '' }) => /\.onion\.?:\d+$/.test(target)));
  const sent = requests.filter(
    ({ request, connection }) =>
      connection && toOnions.has(connection) && request.times.sentAt !== undefined,
  );
  return {
    onionRequests: sent.length,
    onionWireBytes: [...toOnions].reduce((sum, { received }) => sum + received.bytes, 0),
  };
}

/** The text is the page's, and the result may be loaded and published. */
function toOnionUrl(text: string): string | undefined {
  const url = URL.parse(text);
  if (!url || !/^https?:$/.test(url.protocol) || !isOnionHost(url.hostname)) return undefined;
  const isUnfit = url.username || url.password || url.port === '0';
  return isUnfit || url.href.length > MAX_URL_LENGTH ? undefined : url.href;
}

function isOnionHost(host: string): boolean {
  return ONION_HOST.test(host) && isOnionV3(host.replace(/\.$/, ''));
}
