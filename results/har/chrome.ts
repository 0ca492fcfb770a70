// The additions that Chrome's tools read from a HAR, in their words.

import { valueOf } from '../headers.ts';
import type { BrowserRequest } from '../logs.ts';

const TYPES: Record<string, string[]> = {
  document: ['document', 'iframe', 'frame'],
  stylesheet: ['style', 'xslt'],
  script: [
    'script',
    'worker',
    'sharedworker',
    'serviceworker',
    'audioworklet',
    'paintworklet',
    'json',
  ],
  image: ['image'],
  font: ['font'],
  media: ['audio', 'video'],
  texttrack: ['track'],
  manifest: ['manifest'],
  'csp-violation-report': ['report'],
  // A recorded client says `empty` for any of these.
  fetch: ['fetch', 'empty'],
  xhr: ['xhr'],
  eventsource: ['eventsource'],
  websocket: ['websocket'],
  ping: ['ping'],
};
const TYPE_OF = new Map(
  Object.entries(TYPES).flatMap(([type, destinations]) => destinations.map((each) => [each, type])),
);

const PRIORITIES = ['VeryHigh', 'High', 'Medium', 'Low', 'VeryLow'];
/** For each urgency. Firefox gives 0 to documents, 2 to what blocks them, 4 to fetches and 5 to images. */
const RANKS = [0, 1, 1, 2, 2, 3, 4, 4];

export function resourceTypeOf({ method, headers, destination }: BrowserRequest): string {
  if (method === 'OPTIONS' && valueOf(headers, 'access-control-request-method')) return 'preflight';
  if (valueOf(headers, 'upgrade')?.toLowerCase() === 'websocket') return 'websocket';
  const purpose = valueOf(headers, 'sec-purpose') ?? valueOf(headers, 'x-moz');
  return purpose?.startsWith('prefetch') ? 'prefetch' : (TYPE_OF.get(destination) ?? 'other');
}

/** The first release wrote Fetch's words. */
export function inChromesWords(type: string): string {
  return TYPE_OF.get(type) ?? type;
}

export function priorityOf({ urgency = -1 }: BrowserRequest): string | undefined {
  return PRIORITIES[RANKS[urgency] ?? -1];
}
