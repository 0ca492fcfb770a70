// The CSV of OnionPerf's `visualize`: its documented columns, then those that tell our rows apart.

import { stringify, type Options } from 'csv-stringify/sync';
import { wasCutOff } from '../measurement.ts';
import { conditionLabels, conditionValues } from '../conditions.ts';
import type { Filter } from '../store/filter.ts';
import type { Store, StoredSummary } from '../store/store.ts';
import type { Transfer } from '../transfer.ts';
import { asText, NEEDS_QUOTES } from './csv-text.ts';

/** In their order, with their descriptions. */
export const REPORT_COLUMNS = {
  id: "the measurement's ID",
  error_code: "OnionPerf's error code, or a page's cause of failure",
  filesize_bytes: "a transfer's size; empty for a page",
  label:
    'the experiment, then any of lab, delay, arm, conditions, repeat view and upload in brackets',
  server: '`onion`, or `public` for any other server, in the lab too',
  start: 'when it began, in UTC',
  time_to_first_byte:
    "seconds to the response's first byte; OnionPerf takes the payload's, which can be later",
  time_to_last_byte: 'seconds to the last byte, or to the load event of a page; only for successes',
  mbps: "OnionPerf's throughput in Mbit/s: of the last half of 1 MiB, or the last fifth of 5 MiB",
  network: '`public`, `lab`, `direct` or `unknown`',
  source: 'the name of the measuring machine or instance',
  type: 'what was measured, such as `page` or `transfer`',
  url: 'the URL as it was asked for',
  title: "the page's title",
  cut_off: 'whether the page was still at work when its capture ended',
};

const COLUMNS = Object.keys(REPORT_COLUMNS);

type Row = Record<keyof typeof REPORT_COLUMNS, string | number | null | undefined>;

const BATCH_ROWS = 500;

const OPTIONS: Options = {
  columns: COLUMNS,
  quoted_match: NEEDS_QUOTES,
  // A row stays on one line.
  cast: { string: (text) => asText(text.replace(/\p{Cc}/gu, ' ').trimStart()) },
};

/** A harness fault says nothing of Tor, and these columns could not tell it from a failure. */
export function* onionperfCsv(store: Store, filter: Filter): Generator<string> {
  yield `${COLUMNS.join(',')}\n`;
  const rows: Row[] = [];
  for (const measurement of store.summaries(filter)) {
    if (measurement.outcome !== 'harness-fault') rows.push(toRow(measurement));
    if (rows.length === BATCH_ROWS) yield stringify(rows.splice(0), OPTIONS);
  }
  yield stringify(rows, OPTIONS);
}

function toRow(measurement: StoredSummary): Row {
  const { id, outcome, transfer, network, source, type, url, title } = measurement;
  const ok = outcome === 'ok';
  const isOnion = measurement.onion ?? URL.parse(url)?.hostname.endsWith('.onion');
  return {
    id,
    error_code: ok ? null : (transfer?.errorCode ?? measurement.cause ?? outcome),
    filesize_bytes: transfer?.bytes,
    label: labelOf(measurement),
    server: isOnion ? 'onion' : 'public',
    start: measurement.startedAt.replace('T', ' ').replace('Z', ''),
    time_to_first_byte: seconds(measurement.ttfbMs),
    time_to_last_byte: seconds(ok ? measurement.loadMs : null),
    mbps: ok && transfer ? mbpsOf(transfer) : null,
    network,
    source,
    type,
    url,
    title,
    cut_off: measurement.endedBy && String(wasCutOff(measurement)),
  };
}

/** Scripts for OnionPerf's file group by the label, so it names all that keeps groups apart. */
function labelOf(measurement: StoredSummary): string {
  const { experiment, network, labRttMs, arm, view, transfer } = measurement;
  const marks = [
    network !== 'public' && network,
    labRttMs && `+${labRttMs} ms`,
    arm,
    ...conditionLabels(conditionValues(measurement), arm),
    view === 'warm' && 'repeat view',
    transfer?.direction === 'upload' && 'upload',
  ].filter(Boolean);
  return marks.length > 0 ? `${experiment} (${marks.join(', ')})` : experiment;
}

function seconds(ms: number | null): number | null {
  return ms === null ? null : Math.round(ms * 1000) / 1e6;
}

/** OnionPerf times the last half of 1 MiB, or the last fifth of 5 MiB. */
function mbpsOf({ direction, bytes, percentMs }: Transfer): number | null {
  const from = { [2 ** 20]: 50, [5 * 2 ** 20]: 80 }[bytes];
  if (direction !== 'download' || from === undefined) return null;
  const ms = (percentMs[100] ?? NaN) - (percentMs[from] ?? NaN);
  return ms > 0 ? Math.round((bytes * 80 * (100 - from)) / ms) / 1e6 : null;
}
