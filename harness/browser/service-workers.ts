// Merges a page's request with the fetch that its service worker made to answer it. No I/O.

import { valueOf } from '../../results/headers.ts';
import type { BrowserRequest } from '../../results/logs.ts';

/** The end of the page's request is known only to the millisecond, rounded down. */
const SLACK_MS = 2;
const REDIRECTS = [301, 302, 303, 307, 308];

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
    const unused = (key: string, from: number): BrowserRequest[] =>
      (fetches.get(key) ?? []).filter(
        (fetch) => !replacements.has(fetch) && fetch.times.startAt >= from,
      );
    const tries = exchangesFor(page, unused);
    if (!answers(tries.at(-1), page)) continue;
    for (const fetch of tries) replacements.set(fetch, []);
    replacements.set(
      page,
      tries.map((fetch, i) => asPageRequest(fetch, page, i === 0)),
    );
  }
  return requests.flatMap((request) => replacements.get(request) ?? request);
}

/** The fetch of the page's URL with its resends, and those that it was redirected to. */
function exchangesFor(
  page: BrowserRequest,
  unused: (key: string, from: number) => BrowserRequest[],
): BrowserRequest[] {
  const chain: BrowserRequest[] = [];
  for (let key = keyOf(page), from = page.times.startAt; ;) {
    const later = unused(key, from).filter((fetch) => !chain.includes(fetch));
    const tries = later.slice(0, later.findIndex(({ resent }) => !resent) + 1);
    chain.push(...tries);
    const last = tries.at(-1);
    // The worker hands a redirect of a document back to the page, which then asks again.
    if (!last?.response || last.response.status === page.response?.status) return chain;
    const { status, headers } = last.response;
    const location = REDIRECTS.includes(status) && valueOf(headers, 'location');
    const url = location && URL.parse(location, last.url)?.href;
    if (!url) return chain;
    key = keyOf({ url, method: status >= 307 ? last.method : 'GET' });
    from = last.times.startAt;
  }
}

function keyOf({ method, url }: Pick<BrowserRequest, 'method' | 'url'>): string {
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
  const { destination, isDocument } = page;
  const url = keyOf(fetch) === keyOf(page) ? page.url : fetch.url;
  const times = isFirst ? { ...fetch.times, startAt: page.times.startAt } : fetch.times;
  return { ...fetch, url, destination, isDocument, serviceWorker: 'passed-on', times };
}
