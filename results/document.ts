// Which of a tab's documents is the page, and how far it has come.

import type { BrowserRequest, Milestone } from './logs.ts';

export interface MainDocument {
  /** The last request of its chain of HTTP redirects. */
  request: BrowserRequest;
  domContentLoadedAt?: number;
  loadAt?: number;
  /** Only `loading` can still change without a new navigation. */
  state: 'loading' | 'loaded' | 'failed' | 'download' | 'no-content' | 'cancelled';
}

/** A download, a 204 or a cancelled navigation leaves the page before it in place. */
const LEAVES_PAGE = new Set(['download', 'no-content', 'cancelled']);
const REDIRECTS = new Set([301, 302, 303, 307, 308]);

/** The last request of each of the tab's navigations. */
export function navigations(requests: BrowserRequest[]): BrowserRequest[] {
  return requests
    .filter(({ isDocument, resent }) => isDocument && !resent)
    .filter(
      (request, i, all) => i === all.length - 1 || !REDIRECTS.has(request.response?.status ?? 0),
    );
}

export function mainDocument(
  requests: BrowserRequest[],
  milestones: Milestone[],
): MainDocument | undefined {
  const documents = navigations(requests).map((request): MainDocument => ({
    request,
    state: stateOf(request),
  }));
  const answeredBy = (at: number): MainDocument[] =>
    documents.filter(({ request: { response, times } }) => {
      // Milestones are rounded down to the millisecond.
      return response && Math.floor(times.firstByteAt ?? times.startAt) <= at;
    });

  // A milestone belongs to the newest document that had arrived by then; BiDi's navigation IDs are
  // wrong across a redirect by script. One that comes late from the page before is replaced by the
  // document's own. A document that has been parsed is no download.
  for (const { kind, at } of milestones) {
    if (kind === 'download') {
      const newest = answeredBy(at).at(-1);
      const isPage = newest?.domContentLoadedAt ?? newest?.loadAt;
      if (newest && isPage === undefined) newest.state = 'download';
      continue;
    }
    const shown = answeredBy(at).findLast(({ state }) => !LEAVES_PAGE.has(state));
    if (!shown) continue;
    shown[`${kind}At`] = at;
    if (kind === 'load' && shown.state === 'loading') shown.state = 'loaded';
  }
  return documents.findLast(({ state }) => !LEAVES_PAGE.has(state)) ?? documents.at(-1);
}

function stateOf({ response, state }: BrowserRequest): MainDocument['state'] {
  if (response?.status === 204 || response?.status === 205) return 'no-content';
  if (state === 'failed') return 'failed';
  return state === 'cancelled' && !response ? 'cancelled' : 'loading';
}

/** The `host:port` that a request for `url` connects to. */
export function targetOf(url: string): string {
  if (!URL.canParse(url)) return '';
  const { hostname, port, protocol } = new URL(url);
  return `${hostname}:${port || (protocol === 'https:' ? 443 : 80)}`;
}
