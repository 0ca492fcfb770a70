// Joins the three instruments' logs of one load into its measurement and its HAR. Pure.

import { mainDocument } from '../document.ts';
import { buildHar } from '../har/build.ts';
import type { Har } from '../har/format.ts';
import type { LoadLogs } from '../logs.ts';
import type { Conditions, Measurement, Place } from '../measurement.ts';
import { isStrained } from '../strain.ts';
import { isoTime, since } from '../time.ts';
import { attribute } from './attribution.ts';
import { splitDocumentTime } from './document-time.ts';
import { joinOnion, withoutEarlierVisits } from './onion.ts';
import { judge } from './outcome.ts';
import { joinCircuits, joinStreams } from './streams.ts';

export interface Joined {
  measurement: Measurement;
  har: Har;
}

export function joinLogs(id: string, logs: LoadLogs, labels: Conditions & Place): Joined {
  const { requests, milestones, page, endedAt } = logs.browser;
  const zeroAt = requests.find((r) => r.isDocument)?.times.startAt ?? logs.browser.startedAt;
  const ms = since(zeroAt);
  const monotonicMs = since(zeroAt - logs.wallClockOffsetMs);

  const streams = joinStreams(logs.proxy, logs.tor, monotonicMs);
  const circuits = withoutEarlierVisits(joinCircuits(streams, logs.tor, monotonicMs), streams);
  const attributed = attribute(requests, streams, ms);
  const main = mainDocument(requests, milestones);
  const { stream, attribution } = attributed.find(({ request }) => request === main?.request) ?? {};
  const untied =
    main?.request.response &&
    attribution?.match === 'none' &&
    attribution.reason === 'not-captured';
  const fault = logs.fault ?? (untied ? 'the page could not be tied to a tor stream' : undefined);

  // Firefox's own error page paints and loads too, and must not pass for the site.
  const shown = main?.request.response && main.state.startsWith('load') ? main : undefined;
  const facts = shown && page;
  const fetched = requests.filter(({ response }) => !response?.fromCache);
  const onion = joinOnion(main?.request.url ?? logs.url, streams, circuits);
  const measurement: Measurement = {
    id,
    url: logs.url,
    finalUrl: main?.request.url ?? null,
    title: facts?.title ?? null,
    startedAt: isoTime(zeroAt),
    ...judge({ ...logs, fault }, main, stream),
    status: main?.request.response?.status ?? null,
    ttfbMs: ms(main?.request.times.firstByteAt) ?? null,
    firstContentfulPaintMs: ms(facts?.firstContentfulPaintAt) ?? null,
    largestContentfulPaintMs: ms(facts?.largestContentfulPaintAt) ?? null,
    domContentLoadedMs: ms(shown?.domContentLoadedAt) ?? null,
    loadMs: ms(shown?.loadAt) ?? null,
    durationMs: ms(endedAt),
    requests: fetched.length,
    failedRequests: fetched.filter(({ error }) => error && !error.startsWith('NS_BINDING_')).length,
    transferBytes: fetched.reduce((sum, { response }) => sum + (response?.transferBytes ?? 0), 0),
    ...(logs.strain && { strain: logs.strain, strained: isStrained(logs.strain) }),
    documentTime: main ? splitDocumentTime(main.request.times, stream, ms) : null,
    circuitId: stream?.circuitId ?? null,
    circuitPurpose: circuits.find((circuit) => circuit.id === stream?.circuitId)?.purpose ?? null,
    ...labels,
    ...(onion && { onion }),
    streams,
    circuits,
  };
  return { measurement, har: buildHar(measurement, attributed, { zeroAt, endedAt }) };
}
