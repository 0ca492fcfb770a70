// Merges a page's request with the fetch that its service worker made to answer it. No I/O.

import type { BrowserRequest } from '../../results/logs.ts';

/** The end of the page's request is known only to the millisecond, rounded down. */
const SLACK_MS = 2;

/**
 * Firefox does not link the two. They are taken for one if the worker's fetch has the same URL,
 * began after the page's request, and had given the same status by the time the page was answered.
 */
export function foldServiceWorkers(requests: BrowserRequest[]): BrowserRequest[] {
  const asked = requests.filter(({ serviceWorker }) => serviceWorker === 'answered');
  if (asked.length === 0) return requests;

  const fetches = new Map<string, BrowserRequest[]>();
  for (const request of requests) {
    if (request.serviceWorker || request.destination !== 'fetch') continue;
    fetches.set(keyOf(request), [...(fetches.get(keyOf(request)) ?? []), request]);
  }
  const replacements = new Map<BrowserRequest, BrowserRequest[]>();
  for (const page of asked) {
    const later = (fetches.get(keyOf(page)) ?? []).filter(
      (fetch) => !replacements.has(fetch) && fetch.times.startAt >= page.times.startAt,
    );
    const tries = later.slice(0, later.findIndex(({ resent }) => !resent) + 1);
    if (!answers(tries.at(-1), page)) continue;
    for (const fetch of tries) replacements.set(fetch, []);
    replacements.set(
      page,
      tries.map((fetch, i) => asPageRequest(fetch, page, i === 0)),
    );
  }
  return requests.flatMap((request) => replacements.get(request) ?? request);
}

function keyOf({ method, url }: BrowserRequest): string {
  return `${method} ${url.replace(/#.*/s, '')}`;
}

function answers(fetch: BrowserRequest | undefined, page: BrowserRequest): boolean {
  if (!fetch) return false;
  const { response, times } = fetch;
  if (!page.response) return !response || page.state === 'unfinished';
  const isSame = response?.status === page.response.status || response?.status === 304;
  const answeredAt = times.firstByteAt ?? times.startAt;
  return isSame && answeredAt <= (page.times.endAt ?? Infinity) + SLACK_MS;
}

/** The time that the worker took to start and to decide counts as waiting in the browser. */
function asPageRequest(
  fetch: BrowserRequest,
  page: BrowserRequest,
  isFirst: boolean,
): BrowserRequest {
  const { url, destination, isDocument } = page;
  const times = isFirst ? { ...fetch.times, startAt: page.times.startAt } : fetch.times;
  return { ...fetch, url, destination, isDocument, serviceWorker: 'passed-on', times };
}
