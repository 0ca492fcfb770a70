// Watches a visit from inside Firefox, with the browser's privileges.
//
// BiDi's network events would not do: they name no connection, and producing them costs the browser
// so much that pages load measurably slower. This keeps a reference to each request's channel and a
// few moments during the load, and reads the rest afterwards.

import type { Channel, Scripts } from '../observed.ts';
import describeChannel from './describe-channel.ts';
import keepBodies from './keep-bodies.ts';
import type { DuringVisit, VisitState, WatchedRequest } from './visit.js';
import watchRequests from './watch-requests.ts';
import watchTab from './watch-tab.ts';

/** How long each poll waits. It must be under 30 s, after which a command times out. */
const LONGEST_WAIT_MS = 10_000;

const install: Scripts['observer'] = (contentScript) => {
  let visit: VisitState | undefined;
  // They are read after the visit has ended.
  let bodies: VisitState['bodies'];
  let version = 0;
  let wake = (): void => {};

  // Firefox only logs an observer's error, so requests would go missing unnoticed. Make it a fault.
  const duringVisit: DuringVisit =
    (handle) =>
    (...args) => {
      if (!visit) return;
      try {
        handle(visit, ...args);
      } catch (error) {
        const [place] = error instanceof Error ? (error.stack?.split('@') ?? []) : [];
        visit.fault ??= `a browser script failed: ${String(error)}${place ? ` in ${place}` : ''}`;
        visit.changed();
      }
    };
  watchRequests(duringVisit, contentScript);
  watchTab(duringVisit);

  const current = (): VisitState => {
    if (!visit) throw new Error('no visit is being watched');
    return visit;
  };
  const describe = ({ refused, decodedSizes }: VisitState, requests: WatchedRequest[]): Channel[] =>
    [...requests.map((request) => describeChannel(request, decodedSizes)), ...refused].sort(
      (a, b) => a.openedAt - b.openedAt,
    );

  window.torperf2 = {
    begin(proxyPort, bodyLimits) {
      Services.prefs.setIntPref('network.proxy.socks_port', proxyPort);
      version = 0;
      bodies = bodyLimits && keepBodies(bodyLimits);
      visit = {
        bodies,
        browserId: gBrowser.selectedBrowser.browserId,
        requests: new Map(),
        documents: [],
        refused: [],
        inFlight: new Set(),
        media: new Set(),
        decodedSizes: new Map(),
        tab: { committed: false },
        changed() {
          version++;
          wake();
        },
      };
    },
    async activitySince(seen) {
      const watched = current();
      if (version === seen) {
        await new Promise<void>((resolve) => setTimeout((wake = resolve), LONGEST_WAIT_MS));
      }
      const { inFlight, fault, tab, quickestMs } = watched;
      const documents = describe(watched, watched.documents);
      return { version, busy: inFlight.size > 0, fault, tab, quickestMs, documents };
    },
    body: (id) => bodies?.read(id) ?? { leftOut: 'unreadable' },
    end() {
      const ended = visit;
      visit = undefined;
      wake();
      const channels = ended ? describe(ended, [...ended.requests.values()]) : [];
      return { channels, fault: ended?.fault };
    },
  };
};

export default install;
