// The waterfall: puts rows on one axis, in each of the orders that a reader can choose.

import type { Breakdown, TimedRequest } from '../../results/analysis/breakdown.ts';
import type { Measurement } from '../../results/measurement.ts';
import { formatMs } from '../../results/units.ts';
import { html, type Html } from '../html.ts';
import { MARKS, partLegend, partSwatch, TimeAxis } from './axis.ts';
import { circuitRow, orderedCircuits, seriesColour } from './circuits.ts';
import { requestRow, rowCells, stepRow, stepsOf, streamRow } from './rows.ts';

interface Row {
  /** A `busy` stream is drawn inside its requests' bars. Its own row shows only in grouped views. */
  kind: 'circuit' | 'stream' | 'busy' | 'request' | 'rest';
  /** Positions in their lists, or -1. */
  circuit: number;
  stream: number;
  atMs: number;
  content: Html;
}

/** Beyond this, the browser lays rows out only as they scroll into view. */
const LONG_ROWS = 200;

const last = (index: number): number => (index < 0 ? Number.MAX_SAFE_INTEGER : index);
const isMember = ({ kind }: Row): number => Number(kind !== 'circuit' && kind !== 'rest');
const byTime = (a: Row, b: Row): number => isMember(a) - isMember(b) || a.atMs - b.atMs;
const byGroup = (a: Row, b: Row): number =>
  last(a.circuit) - last(b.circuit) || isMember(a) - isMember(b);
const byCircuit = (a: Row, b: Row): number => byGroup(a, b) || byTime(a, b);
const byStream = (a: Row, b: Row): number =>
  byGroup(a, b) ||
  last(a.stream) - last(b.stream) ||
  Number(a.kind === 'request') - Number(b.kind === 'request') ||
  byTime(a, b);

export function waterfall(
  measurement: Measurement,
  requests: TimedRequest[],
  breakdown: Breakdown | null,
): Html {
  const { streams, circuits, loadMs, durationMs } = measurement;
  const steps = stepsOf(measurement);
  if (requests.length + streams.length + circuits.length + steps.length === 0) return html``;
  const moments = [
    ...MARKS.map(([key]) => measurement[key] ?? 0),
    ...requests.map(({ endMs }) => endMs),
    ...steps.map(({ toMs }) => toMs),
    ...streams.map(({ succeededMs, closedMs }) =>
      Math.min(succeededMs ?? closedMs ?? 0, durationMs),
    ),
    loadMs === null ? durationMs : 0,
  ];
  const axis = new TimeAxis(moments.reduce((a, b) => Math.max(a, b)));
  const { labels, lines } = axis.scale(measurement);
  const rows = rowsOf(measurement, requests, breakdown, axis);
  const [timeRank, streamRank] = [byTime, byStream].map(
    (order) => new Map(rows.toSorted(order).map((row, rank) => [row, rank])),
  );
  const drawn = rows.toSorted(byCircuit).map((row, rank) => {
    const attributes = html`class="pv-row" data-kind="${row.kind}" data-time="${timeRank?.get(row)}" data-circuit="${rank}" data-stream="${streamRank?.get(row)}" style="--c:${seriesColour(row.circuit)};--s:${seriesColour(row.stream)}"`;
    return isMember(row)
      ? html`<details ${attributes}>${row.content}</details>`
      : html`<div ${attributes}>${row.content}</div>`;
  });
  const path = breakdown?.path.map(({ part, fromMs, toMs }) => axis.bar(part, fromMs, toMs));
  const unexplained = streams.some(({ unexplainedBytes }) => unexplainedBytes);
  const retried = streams.some(({ detaches }) => detaches.length > 0);
  return html`<section class="pv-waterfall" data-group="circuit" data-colour="phase">
<div class="pv-toolbar"><h2>Waterfall</h2>${
    streams.length > 0 &&
    requests.length > 0 && [
      choice('group', 'Group by', ['time', 'circuit', 'stream'], 'circuit'),
      choice('colour', 'Colour by', ['phase', 'circuit', 'stream'], 'phase'),
    ]
  }</div>
<ul class="pv-legend">${partLegend(measurement.client === 'none')}${circuits.some(({ path: hops }) => hops.some(({ builtMs = 0 }) => builtMs > 0)) && html`<li>${partSwatch('hop')}Hop built</li>`}${retried && html`<li><b>↻</b> Retry</li>`}${unexplained && html`<li><i>+KiB</i> Unexplained bytes</li>`}${path && html`<li><span class="pv-key">◆</span> On the path to load</li>`}</ul>
<div class="pv-chart"><div class="pv-lines" aria-hidden="true">${lines}</div>
<div class="pv-line pv-axis">${rowCells('', streams.length > 0 && 'Stream', labels, 'Time')}</div>
${path && html`<div class="pv-line pv-path">${rowCells(html`<strong>Path to load</strong>`, '', path, formatMs(loadMs ?? 0))}</div>`}
${steps.map((step) => stepRow(step, axis, streams[0]))}
<div class="pv-rows"${rows.length > LONG_ROWS && html` data-long`}>${drawn}</div></div></section>`;
}

function rowsOf(
  measurement: Measurement,
  requests: TimedRequest[],
  breakdown: Breakdown | null,
  axis: TimeAxis,
): Row[] {
  const { streams, durationMs } = measurement;
  const circuits = orderedCircuits(measurement);
  const circuitIndex = new Map(circuits.map(({ id }, index) => [id, index]));
  const streamIndex = new Map(streams.map(({ id }, index) => [id, index]));
  const placeOf = (stream?: (typeof streams)[number]): Pick<Row, 'circuit' | 'stream'> => ({
    circuit: circuitIndex.get(stream?.circuitId ?? '') ?? -1,
    stream: streamIndex.get(stream?.id ?? '') ?? -1,
  });
  const onPath = new Set(breakdown?.path.map(({ request }) => request));
  const busy = new Set(requests.map(({ stream }) => stream));
  const rows = [
    ...circuits.map((circuit, index): Row => ({
      kind: 'circuit',
      circuit: index,
      stream: -1,
      atMs: 0,
      content: circuitRow(circuit, measurement, axis),
    })),
    ...streams.map((stream): Row => ({
      // A stream with unexplained bytes keeps its row, since no request's bar shows them.
      kind: busy.has(stream) && !stream.unexplainedBytes ? 'busy' : 'stream',
      ...placeOf(stream),
      atMs: stream.newMs ?? 0,
      content: streamRow(stream, axis, durationMs),
    })),
    ...requests.map((request): Row => ({
      kind: 'request',
      ...placeOf(request.stream),
      atMs: request.startMs,
      content: requestRow(request, axis, onPath.has(request)),
    })),
  ];
  if (circuits.length > 0 && rows.some(({ circuit }) => circuit < 0)) {
    const content = html`<div class="pv-heading"><strong>No circuit</strong></div>`;
    rows.push({ kind: 'rest', ...placeOf(), atMs: 0, content });
  }
  return rows;
}

function choice(setting: string, label: string, values: string[], chosen: string): Html {
  const buttons = values.map(
    (value) =>
      html`<button type="button" name="${setting}" value="${value}" aria-pressed="${String(value === chosen)}">${value}</button>`,
  );
  return html`<div class="pv-choice" role="group" aria-label="${label}"><span>${label}</span>${buttons}</div>`;
}
