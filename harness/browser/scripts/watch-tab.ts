// Notes what becomes of the tab when no load event tells of it.

import type { Channel } from '../observed.ts';
import ifSet from './if-set.ts';
import type { DuringVisit, VisitState } from './visit.js';

const Flag = Ci.nsIWebProgressListener;

/** Firefox's names for its error pages, where the same error has another name in a request. */
const ERRORS: Record<string, string> = {
  deniedPortAccess: 'NS_ERROR_PORT_ACCESS_NOT_ALLOWED',
  malformedURI: 'NS_ERROR_MALFORMED_URI',
  unknownProtocolFound: 'NS_ERROR_UNKNOWN_PROTOCOL',
};

const isWeb = ({ scheme }: Uri): boolean => /^https?$/.test(scheme);

function progressed(visit: VisitState, request: Supports | null, flags: number): void {
  if (!(flags & Flag.STATE_IS_NETWORK)) return;
  if (flags & Flag.STATE_START) visit.tab.idle = undefined;
  if (flags & Flag.STATE_STOP) {
    const channel = ifSet(() => request?.QueryInterface(Ci.nsIChannel));
    visit.leaving ||= !channel || !isWeb(channel.URI) || channel.canceledReason === 'navigation';
    visit.tab.idle = visit.leaving || !visit.tab.committed ? 'navigation' : 'script';
  }
  visit.changed();
}

function moved(visit: VisitState, browser: TabBrowser, location: Uri, flags: number): void {
  if (flags & Flag.LOCATION_CHANGE_SAME_DOCUMENT) return;
  if (flags & Flag.LOCATION_CHANGE_ERROR_PAGE) {
    const wasRequested = visit.documents.some(
      ({ channel: { URI } }) => isWeb(location) && URI.hostPort === location.hostPort,
    );
    if (!wasRequested) visit.refused.push(refusal(browser, location));
  } else if (isWeb(location)) {
    visit.tab.committed = true;
    visit.leaving = false;
  }
  visit.changed();
}

function refusal({ browsingContext }: TabBrowser, location: Uri): Channel {
  const errorPage = browsingContext?.currentWindowGlobal?.documentURI.spec ?? '';
  const name = /^about:\w+\?e=(\w+)/.exec(errorPage)?.[1] ?? 'NS_ERROR_FAILURE';
  const at = Date.now() * 1000;
  return {
    url: location.spec,
    method: 'GET',
    destination: 'document',
    isDocument: true,
    requestHeaders: [],
    result: ERRORS[name] ?? name,
    openedAt: at,
    stoppedAt: at,
  };
}

export default function watchTab(duringVisit: DuringVisit): void {
  const isOurs = (visit: VisitState, browser: TabBrowser, progress: WebProgress): boolean =>
    browser.browserId === visit.browserId && progress.isTopLevel;
  gBrowser.addTabsProgressListener({
    onStateChange: duringVisit((visit, browser, progress, request, flags) => {
      if (isOurs(visit, browser, progress)) progressed(visit, request, flags);
    }),
    onLocationChange: duringVisit((visit, browser, progress, _request, location, flags) => {
      if (isOurs(visit, browser, progress)) moved(visit, browser, location, flags);
    }),
  });
  gBrowser.tabContainer.addEventListener(
    'TabClose',
    duringVisit((visit, { target }: Event) => {
      const { linkedBrowser } = target as EventTarget & { linkedBrowser: TabBrowser };
      if (linkedBrowser.browserId !== visit.browserId) return;
      visit.tab.idle = 'script';
      visit.changed();
    }),
  );
  Services.obs.addObserver(
    duringVisit((visit, process: Supports) => {
      if (!process.QueryInterface(Ci.nsIPropertyBag2).hasKey('abnormal')) return;
      visit.fault ??= "one of the browser's page processes died";
      visit.changed();
    }),
    'ipc:content-shutdown',
  );
}
