// Notes each request of a visit, and the steps that it takes on the network.

import type { HeaderPairs, Step } from '../observed.ts';
import ifSet from './if-set.ts';
import localAddress from './local-address.ts';
import type { DuringVisit, VisitState, WatchedRequest } from './visit.js';

const { nsIHttpActivityObserver: Http, nsISocketTransport: Socket } = Ci;
const STEPS = new Map<number | undefined, Step['kind']>([
  [Http.ACTIVITY_SUBTYPE_REQUEST_HEADER, 'request-head'],
  [Socket.STATUS_CONNECTING_TO, 'connecting'],
  [Socket.STATUS_CONNECTED_TO, 'connected'],
  [Socket.STATUS_TLS_HANDSHAKE_STARTING, 'tls-started'],
  [Socket.STATUS_TLS_HANDSHAKE_ENDED, 'tls-ended'],
  [Socket.STATUS_SENDING_TO, 'sending'],
  [Socket.STATUS_RECEIVING_FROM, 'receiving'],
  [Http.ACTIVITY_SUBTYPE_EARLYHINT_RESPONSE_HEADER, 'early-hints'],
  [Http.ACTIVITY_SUBTYPE_RESPONSE_HEADER, 'response-head'],
  [Http.ACTIVITY_SUBTYPE_RESPONSE_COMPLETE, 'response-ended'],
  [Http.ACTIVITY_SUBTYPE_TRANSACTION_CLOSE, 'closed'],
]);

/** Audio or video of which nothing has come for this long is taken to have been paused. */
const MEDIA_PAUSE = { baseMs: 1000, roundTrips: 3 };

const nowUs = (): number => Date.now() * 1000;

function opened(visit: VisitState, channel: HttpChannel): void {
  const { loadInfo } = channel;
  if (loadInfo.loadingPrincipal?.isSystemPrincipal || visit.requests.has(channel)) return;
  // Nobody is there to type a password.
  ifSet(() => (channel.QueryInterface(Ci.nsIHttpChannelInternal).blockAuthPrompt = true));
  const isDocument =
    loadInfo.externalContentPolicyType === Ci.nsIContentPolicy.TYPE_DOCUMENT &&
    loadInfo.browsingContext?.browserId === visit.browserId;
  const request: WatchedRequest = { channel, isDocument, openedAt: nowUs(), steps: [] };
  visit.requests.set(channel, request);
  visit.bodies?.opened(channel);
  if (isDocument) {
    visit.documents.push(request);
    // ESR 140 does not say that a navigation is why the document before it stopped.
    visit.leaving = true;
  }
  markBusy(visit, request);
}

function stepped(visit: VisitState, request: WatchedRequest, step: Step): void {
  const { steps } = request;
  const { kind, at } = step;
  if (kind === 'sending') request.waitingSince = at;
  if (kind === 'receiving' && request.waitingSince) {
    visit.quickestMs = Math.min(visit.quickestMs ?? Infinity, (at - request.waitingSince) / 1000);
    request.waitingSince = undefined;
  }
  if (kind === 'closed') step.local = localAddress(request.channel);
  if (steps.at(-1)?.kind === kind && steps.at(-2)?.kind === kind) steps.pop();
  steps.push(step);
}

function answered(visit: VisitState, channel: HttpChannel, fromCache: boolean): void {
  const request = visit.requests.get(channel);
  // A 304 or a resumed 206 is about to be replaced by the cached response.
  if (!request || (fromCache && request.response)) return;
  const { responseStatus: status, responseStatusText: statusText } = channel;
  request.response = { status, statusText, fromCache };
  // After a 401 the channel is answered again, and its listener gets only the last body.
  if (visit.bodies) request.bodyId ??= visit.bodies.keep(channel);
  // The response after a 421 has no step for its head, and the channel may lose it before the end.
  if (request.steps.some(({ text }) => /^HTTP\/\S+ 421/.test(text ?? ''))) {
    const headers: HeaderPairs = (request.response.headers = []);
    channel.visitOriginalResponseHeaders({ visitHeader: (...pair) => void headers.push(pair) });
  }
  // Firefox may open a connection for a request and then send it on another that fell idle. When
  // the first one opens, a request that has ended takes on its address, so this cannot wait.
  if (!fromCache) request.steps.push({ kind: 'accepted', at: 0, local: localAddress(channel) });
  if (channel.loadInfo.externalContentPolicyType === Ci.nsIContentPolicy.TYPE_MEDIA) {
    visit.media.add(request);
  }
  // An event stream stays open for as long as the page does.
  if (ifSet(() => channel.contentType) === 'text/event-stream') markIdle(visit, request);
  else if (request.isDocument) visit.changed();
}

function stopped(visit: VisitState, channel: HttpChannel): void {
  const request = visit.requests.get(channel);
  if (!request) return;
  if (!request.stoppedAt) {
    request.stoppedAt = nowUs();
    request.stopResult = ChromeUtils.getXPCOMErrorName(channel.status);
    request.cancelled = channel.canceled;
    if (request.bodyId !== undefined) visit.bodies?.stopped(request.bodyId);
    if (!request.response) request.local = localAddress(channel);
  }
  visit.media.delete(request);
  // A document stops a second time if the page cannot use what came, as with broken gzip.
  markIdle(visit, request);
}

function markBusy(visit: VisitState, request: WatchedRequest): void {
  if (visit.inFlight.add(request).size === 1 || request.isDocument) visit.changed();
}

function markIdle(visit: VisitState, request: WatchedRequest): void {
  const wasLast = visit.inFlight.delete(request) && visit.inFlight.size === 0;
  if (wasLast || request.isDocument) visit.changed();
}

/**
 * Firefox sends no event when a request is replaced inside the browser, as by HSTS or NoScript, so
 * this polls for those. It can stop at the first request that is really in flight, because the
 * network is busy then anyway.
 */
function stopReplaced(visit: VisitState): void {
  for (const { response, channel } of visit.inFlight) {
    if (response || channel.status !== Cr.NS_BINDING_REDIRECTED) return;
    stopped(visit, channel);
  }
}

/** Once Firefox has read far enough ahead, it stops reading and leaves the response open. */
function followMedia(visit: VisitState): void {
  const pauseMs = MEDIA_PAUSE.baseMs + MEDIA_PAUSE.roundTrips * (visit.quickestMs ?? 0);
  for (const request of visit.media) {
    const readAt =
      request.steps.findLast(({ kind }) => kind === 'receiving')?.at ?? request.openedAt;
    if (nowUs() - readAt > pauseMs * 1000) markIdle(visit, request);
    else if (!visit.inFlight.has(request)) markBusy(visit, request);
  }
}

export default function watchRequests(duringVisit: DuringVisit, contentScript: string): void {
  const observe = (
    topic: string,
    handle: (visit: VisitState, channel: HttpChannel) => void,
  ): void =>
    Services.obs.addObserver(
      duringVisit((visit, subject: Supports) =>
        handle(visit, subject.QueryInterface(Ci.nsIHttpChannel)),
      ),
      topic,
    );

  // The browser's own requests, which no preference has stopped, are refused between visits too.
  Services.obs.addObserver((subject) => {
    const channel = subject.QueryInterface(Ci.nsIHttpChannel);
    if (channel.loadInfo.loadingPrincipal?.isSystemPrincipal) channel.cancel(Cr.NS_ERROR_ABORT);
  }, 'http-on-modify-request');
  observe('http-on-modify-request', opened);
  observe('http-on-examine-response', (visit, channel) => answered(visit, channel, false));
  observe('http-on-examine-cached-response', (visit, channel) => answered(visit, channel, true));
  observe('http-on-stop-request', stopped);
  observe('service-worker-synthesized-response', (visit, channel) => {
    opened(visit, channel);
    answered(visit, channel, true);
    stopped(visit, channel);
  });
  for (const check of [stopReplaced, followMedia]) setInterval(duringVisit(check), 50);

  // Only activity events show each try. A channel has one set of times, however often it is sent.
  const observeActivity: ActivityObserver = duringVisit(
    (visit, channel, _type, subtype, at, bytes, text) => {
      const kind = STEPS.get(subtype);
      const request = kind && visit.requests.get(channel);
      if (request) stepped(visit, request, { kind, at, bytes, text: text || undefined });
    },
  );
  Cc['@mozilla.org/network/http-activity-distributor;1']
    .getService(Ci.nsIHttpActivityDistributor)
    .addObserver({ observeActivity });

  Services.ppmm.addMessageListener(
    'torperf2:decoded',
    duringVisit((visit, { data: [id, size] }) => void visit.decodedSizes.set(id, size)),
  );
  Services.ppmm.loadProcessScript(`data:,${encodeURIComponent(contentScript)}`, true);
}
