// Circuits: their builds on the time axis, and tables of their relays.

import type { Measurement } from '../../results/measurement.ts';
import type { Circuit, Hop } from '../../results/tor.ts';
import { formatBytes, formatCount, formatDuration, formatMs, plural } from '../../results/units.ts';
import { SERIES_COUNT } from '../charts.ts';
import { html, type Html } from '../html.ts';
import type { TimeAxis } from './axis.ts';
import { joined } from './facts.ts';
import { rowCells } from './rows.ts';

/** Each is shown if any hop has it. */
const RELAY_COLUMNS = {
  country: 'Country',
  flags: 'Flags',
  weight: 'Weight',
  version: 'Version',
  overloaded: 'Overloaded',
  traffic: 'Mean traffic out',
};

export function seriesColour(index: number): string {
  return index < 0 ? 'var(--muted)' : `var(--s${index % SERIES_COUNT})`;
}

/** Those that carried a stream come first, and so get the most distinct colours. */
export function orderedCircuits({ circuits, streams }: Measurement): Circuit[] {
  const used = new Set(streams.map(({ circuitId }) => circuitId));
  return circuits.toSorted((a, b) => Number(used.has(b.id)) - Number(used.has(a.id)));
}

/** A build that ended before the axis begins is given as text, since a bar would stretch the axis. */
export function circuitRow(circuit: Circuit, measurement: Measurement, axis: TimeAxis): Html {
  const { id, path, launchedMs = 0, builtMs, closedMs, reason } = circuit;
  const heading = html`<div class="pv-heading"><strong>Circuit ${id}</strong>
<span>${path.map(relayName).join(' → ')}</span> <small>${describe(circuit, measurement)}</small></div>`;
  const lastMs = Math.max(
    builtMs ?? closedMs ?? measurement.durationMs,
    path.at(-1)?.builtMs ?? -Infinity,
  );
  if (lastMs <= 0) return heading;
  const hops = path.map(({ builtMs: toMs }, i) => {
    return toMs !== undefined && axis.bar('hop', hopStart(circuit, i) ?? toMs, toMs, String(i + 1));
  });
  const failed = builtMs === undefined && closedMs !== undefined;
  const track = [
    axis.bar('open', launchedMs, builtMs ?? lastMs),
    hops,
    failed && axis.sign(closedMs, '✕', reason ?? 'closed'),
  ];
  const name = html`<span class="pv-file">Build, hop by hop</span>`;
  const sinceMs =
    lastMs > (builtMs ?? Infinity) ? hopStart(circuit, path.length - 1) : circuit.launchedMs;
  const time = sinceMs !== undefined && formatMs(lastMs - sinceMs);
  return html`${heading}<div class="pv-line">${rowCells(name, '', track, time)}</div>`;
}

export function relayTables(measurement: Measurement): Html {
  const own = orderedCircuits(measurement);
  const all = [...own, ...(measurement.serviceCircuits ?? [])];
  if (all.length === 0) return html``;
  const columns = Object.entries(RELAY_COLUMNS).filter(([key]) =>
    all.some(({ path }) => path.some((hop) => cell(hop, key) !== '')),
  );
  const bodies = all.map((circuit, index) => {
    const ours = index < own.length;
    const hops = circuit.path.map((hop, i) => {
      const fromMs = hopStart(circuit, i);
      const took =
        fromMs !== undefined && hop.builtMs !== undefined && formatMs(hop.builtMs - fromMs);
      return html`<tr><td>${i + 1}</td><td>${relayName(hop)}</td><td class="pv-number">${took}</td>${columns.map(([key]) => html`<td>${cell(hop, key)}</td>`)}<td><code>${hop.bridge ? 'withheld' : hop.fingerprint}</code></td></tr>`;
    });
    return html`<tbody style="--c:${seriesColour(ours ? index : -1)}"><tr><th scope="rowgroup" colspan="${4 + columns.length}">
<div class="pv-heading"><strong>${ours ? 'Circuit' : 'Service’s circuit'} ${circuit.id}</strong>
<small>${joined(circuit.purpose, describe(circuit, ours ? measurement : { streams: [], circuits: [] }))}</small></div></th></tr>${hops}</tbody>`;
  });
  return html`<section class="pv-relays"><h2>Relays</h2><div class="pv-scroll" tabindex="0" role="group" aria-label="Relays"><table>
<thead><tr><th>Hop</th><th>Relay</th><th class="pv-number">Reached in</th>${columns.map(([, name]) => html`<th>${name}</th>`)}<th>Fingerprint</th></tr></thead>
${bodies}</table></div></section>`;
}

/** tor adds a hop to a spare circuit when it gives it a new purpose, perhaps long after the build. */
function hopStart(
  { path, launchedMs, builtMs = Infinity, events }: Circuit,
  index: number,
): number | undefined {
  const [beforeMs, reachedMs = 0] = [path[index - 1]?.builtMs, path[index]?.builtMs];
  if (reachedMs <= builtMs || beforeMs !== builtMs) return index === 0 ? launchedMs : beforeMs;
  return events.findLast(
    ({ status, atMs }) => status !== 'EXTENDED' && atMs > builtMs && atMs < reachedMs,
  )?.atMs;
}

function describe(
  circuit: Circuit,
  { streams, circuits }: Pick<Measurement, 'streams' | 'circuits'>,
): string {
  const { id, launchedMs, builtMs, confluxId, reason } = circuit;
  const carried = streams.filter(({ circuitId }) => circuitId === id).length;
  const left = streams.filter(({ detaches }) => detaches.some((d) => d.circuitId === id)).length;
  const legs = circuits.filter((c) => confluxId && c.confluxId === confluxId && c.id !== id);
  const took = launchedMs !== undefined && builtMs !== undefined && formatMs(builtMs - launchedMs);
  return joined(
    carried > 0 && plural(carried, 'stream'),
    left > 0 && `given up by ${plural(left, 'stream')}`,
    legs.length > 0 && `conflux with ${legs.map((leg) => leg.id).join(' and ')}`,
    took && `built in ${took}`,
    builtMs !== undefined &&
      builtMs < 0 &&
      `ready ${builtMs > -1000 ? formatMs(-builtMs) : formatDuration(-builtMs)} before`,
    builtMs === undefined && reason && `failed: ${reason}`,
  );
}

function relayName({ bridge, nickname, fingerprint }: Hop): string {
  return bridge ? 'a bridge' : nickname || fingerprint.slice(0, 8);
}

function cell(hop: Hop, key: string): string {
  if (key === 'traffic' && hop.traffic && !hop.bridge) {
    return `${formatBytes(Math.round(hop.traffic.writtenBytes / hop.traffic.seconds))}/s`;
  }
  const value = hop.bridge ? undefined : hop[key as keyof Hop];
  if (Array.isArray(value)) return value.join(' ');
  if (typeof value === 'boolean') return value ? 'yes' : 'no';
  if (typeof value === 'number') return formatCount(value);
  if (typeof value !== 'string') return '';
  return key === 'country' ? value.toUpperCase() : value;
}
