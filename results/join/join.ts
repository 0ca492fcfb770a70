// Joins the three instruments' logs of one load into its measurement and its HAR. Pure.

import { mainDocument } from '../document.ts';
import { buildHar } from '../har/build.ts';
import type { Har } from '../har/format.ts';
import { redactUrls } from '../har/redact.ts';
import type { BrowserRequest, LoadLogs } from '../logs.ts';
import type { Conditions, Measurement, RunLabels } from '../measurement.ts';
import { isStrained } from '../strain.ts';
import { isoTime, since } from '../time.ts';
import { attribute } from './attribution.ts';
import { joinConnections } from './connections.ts';
import { splitDocumentTime } from './document-time.ts';
import { joinOnion, withoutEarlierVisits } from './onion.ts';
import { onionOffers, onionShare } from './onion-offers.ts';
import { judge, naming } from './outcome.ts';
import { addOwnServer } from './own-server.ts';
import { joinSketch } from './sketch.ts';
import { joinCircuits } from './streams.ts';
import { checkBytes } from './witness.ts';

export interface Joined {
  measurement: Measurement;
  har: Har;
}

export function joinLogs(id: string, logs: LoadLogs, labels: Conditions & RunLabels): Joined {
  const { requests, milestones, page, endedAt, endedBy } = logs.browser;
  const zeroAt = requests.find((r) => r.isDocument)?.times.startAt ?? logs.browser.startedAt;
  const ms = since(zeroAt);
  const monotonicMs = since(zeroAt - logs.wallClockOffsetMs);

  const { connections, streams, links } = joinConnections(logs.proxy, logs.tor, monotonicMs);
  const circuits = withoutEarlierVisits(joinCircuits(streams, logs.tor, monotonicMs), streams);
  const attributed = attribute(requests, links, ms);
  checkBytes(links, attributed);
  const main = mainDocument(requests, milestones);
  const { connection, stream, attribution } =
    attributed.find(({ request }) => request === main?.request) ?? {};
  const untied =
    main?.request.response &&
    attribution?.match === 'none' &&
    attribution.reason === 'not-captured';
  const tie = logs.tor ? 'a tor stream' : 'a connection';
  const fault = logs.fault ?? (untied ? `the page could not be tied to ${tie}` : undefined);

  // Firefox's own error page paints and loads too, and must not pass for the site.
  const shown = main?.request.response && main.state.startsWith('load') ? main : undefined;
  const facts = shown && page;
  const fetched = requests.filter(wentToNetwork);
  // A replayed onion site is served through an exit, like any other.
  const onion = !logs.replayed && joinOnion(main?.request.url ?? logs.url, streams, circuits);
  const measurement: Measurement = {
    id,
    url: logs.url,
    // A record is served and exported, whatever its HAR may keep.
    finalUrl: main ? redactUrls(main.request.url) : null,
    title: facts ? redactUrls(facts.title) : null,
    startedAt: isoTime(zeroAt),
    ...naming(labels.client, judge({ ...logs, fault }, main, stream, streams)),
    status: main?.request.response?.status ?? null,
    protocol: main?.request.response?.protocol || undefined,
    ttfbMs: ms(main?.request.times.firstByteAt) ?? null,
    firstContentfulPaintMs: ms(facts?.firstContentfulPaintAt) ?? null,
    largestContentfulPaintMs: ms(facts?.largestContentfulPaintAt) ?? null,
    domContentLoadedMs: ms(shown?.domContentLoadedAt) ?? null,
    loadMs: ms(shown?.loadAt) ?? null,
    durationMs: ms(endedAt),
    endedBy,
    requests: fetched.length,
    failedRequests: fetched.filter(({ state, resent }) => state === 'failed' && !resent).length,
    unfinishedRequests: fetched.filter(({ state }) => state === 'unfinished').length,
    transferBytes: sum(fetched.map(({ response }) => response?.transferBytes ?? 0)),
    wireBytes: sum(logs.proxy.map(({ received }) => received.bytes)),
    unexplainedBytes: sum(
      connections.map(({ unexplainedBytes = 0 }) => Math.abs(unexplainedBytes)),
    ),
    ...(shown && onionOffers(shown.request, page)),
    ...onionShare(attributed, logs.replayed ? [] : connections),
    ...(logs.strain && { strain: logs.strain, strained: isStrained(logs.strain) }),
    ...(logs.replayed && { replayed: logs.replayed }),
    documentTime: main ? splitDocumentTime(main.request.times, { connection, stream }, ms) : null,
    circuitId: stream?.circuitId ?? null,
    circuitPurpose: circuits.find((circuit) => circuit.id === stream?.circuitId)?.purpose ?? null,
    ...labels,
    ...(onion && { onion }),
    connections,
    streams,
    circuits,
  };
  if (logs.served) addOwnServer(measurement, logs.served, monotonicMs);
  if (logs.look !== undefined) {
    measurement.sketch = joinSketch(measurement, requests, main?.request, logs.look ?? undefined);
  }
  return { measurement, har: buildHar(measurement, attributed, { zeroAt, endedAt }) };
}

function wentToNetwork({ response, serviceWorker, state, times }: BrowserRequest): boolean {
  const neverLeft = state === 'cancelled' && times.sentAt === undefined && !response;
  return !response?.fromCache && serviceWorker !== 'answered' && !neverLeft;
}

function sum(values: number[]): number {
  return values.reduce((total, value) => total + value, 0);
}
