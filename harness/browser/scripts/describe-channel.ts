// Reads what Firefox knows of a request into plain data.

import type { Channel, HeaderPairs } from '../observed.ts';
import ifSet from './if-set.ts';
import localAddress from './local-address.ts';
import type { WatchedRequest } from './visit.js';

/** By content policy type, since the Fetch standard gives all scripted requests one destination. */
const DESTINATIONS = new Map(
  Object.entries({
    DOCUMENT: 'document',
    SUBDOCUMENT: 'iframe',
    STYLESHEET: 'style',
    SCRIPT: 'script',
    IMAGE: 'image',
    IMAGESET: 'image',
    FONT: 'font',
    MEDIA: 'video',
    INTERNAL_TRACK: 'track',
    OBJECT: 'object',
    WEB_MANIFEST: 'manifest',
    CSP_REPORT: 'report',
    FETCH: 'fetch',
    XMLHTTPREQUEST: 'xhr',
    INTERNAL_EVENTSOURCE: 'eventsource',
    WEBSOCKET: 'websocket',
    BEACON: 'ping',
    PING: 'ping',
  }).map(([type, destination]) => [Ci.nsIContentPolicy[`TYPE_${type}`], destination]),
);

function headersOf(visit: (visitor: HeaderVisitor) => void): HeaderPairs {
  const found: HeaderPairs = [];
  ifSet(() => visit({ visitHeader: (name, value) => void found.push([name, value]) }));
  return found;
}

function destinationOf({ loadInfo }: HttpChannel): string | undefined {
  return (
    DESTINATIONS.get(loadInfo.internalContentPolicyType) ??
    DESTINATIONS.get(loadInfo.externalContentPolicyType) ??
    loadInfo.fetchDestination
  );
}

export default function describeChannel(
  request: WatchedRequest,
  decodedSizes: Map<number, number>,
): Channel {
  const { channel, response, waitingSince: _, ...noted } = request;
  channel.QueryInterface(Ci.nsITimedChannel).QueryInterface(Ci.nsIHttpChannelInternal);
  const count = (kind: string): number => noted.steps.filter((step) => step.kind === kind).length;
  const { requestBlockingReason } = channel.loadInfo;
  return {
    ...noted,
    url: channel.URI.spec,
    method: channel.requestMethod,
    destination: destinationOf(channel),
    blockedByAddOn: requestBlockingReason === Ci.nsILoadInfo.BLOCKING_REASON_EXTENSION_WEBREQUEST,
    intercepted: ifSet(() => channel.QueryInterface(Ci.nsIInterceptedChannel)) !== undefined,
    result: ChromeUtils.getXPCOMErrorName(channel.status),
    requestHeaders: count('request-head') ? [] : headersOf((to) => channel.visitRequestHeaders(to)),
    response: response && {
      ...response,
      headers: response.headers ?? headersOf((to) => channel.visitOriginalResponseHeaders(to)),
    },
    local: noted.local ?? (response ? undefined : localAddress(channel)),
    tls: ifSet(() => {
      const security = channel.securityInfo;
      return security
        ? { version: security.protocolVersion, cipher: security.cipherName }
        : undefined;
    }),
    protocolVersion: ifSet(() => channel.protocolVersion),
    contentType: ifSet(() => channel.contentType),
    asyncOpenTime: ifSet(() => channel.asyncOpenTime),
    connectStartTime: ifSet(() => channel.connectStartTime),
    secureConnectionStartTime: ifSet(() => channel.secureConnectionStartTime),
    connectEndTime: ifSet(() => channel.connectEndTime),
    requestStartTime: ifSet(() => channel.requestStartTime),
    finalResponseHeadersStartTime: ifSet(() => channel.finalResponseHeadersStartTime),
    encodedBodySize: ifSet(() => channel.encodedBodySize),
    // What a worker fetches is decoded in this process, and all else in the page's.
    decodedBodySize: decodedSizes.get(channel.channelId) || ifSet(() => channel.decodedBodySize),
  };
}
