// The metrics. A row of this table gives a metric its field in a record, its line in the summary,
// its columns in the store and in the CSV, its charts, its name in the API and its comparison.

import type { Circuit } from './tor.ts';
import type { Transfer } from './transfer.ts';

interface Described {
  label: string;
  description: string;
  /** In charts, if `label` does not fit transfers. */
  chartLabel?: string;
  /** False leaves it out of the store's columns, the charts and the API's `metric`. */
  charted?: false;
}

/** A time that is measured, and has a field in the record. */
interface Recorded extends Described {
  field: `${string}Ms`;
  unit: 'ms';
  /** Counted from 1. Take the one after the last in docs/reference/csv.md, and never change it. */
  csvColumn: number;
  /** Its place in a comparison. Each metric that is compared makes the others' tests stricter. */
  comparisonRow?: number;
  /** The short name under which it is marked on a waterfall's time axis. */
  mark?: string;
}

/** A figure that is worked out from other fields. It is only charted. */
interface Derived extends Described {
  derive(record: Sources): number | undefined;
  unit: 'ms' | 'kbit/s';
}

/** The fields of a measurement that derived metrics read. */
interface Sources {
  circuits: Circuit[];
  circuitId: string | null;
  transfer?: Transfer;
  optimisticData?: boolean;
}

/** By the name that it has in the API and in the store: letters only. */
const METRICS = {
  ttfb: {
    field: 'ttfbMs',
    label: 'First byte',
    description:
      "until the first byte of the final document's or transfer's response, after any 1xx",
    unit: 'ms',
    csvColumn: 21,
    comparisonRow: 1,
  },
  paint: {
    field: 'firstContentfulPaintMs',
    label: 'First contentful paint',
    description: 'until the browser first drew text or an image of the page',
    unit: 'ms',
    csvColumn: 22,
    comparisonRow: 2,
    mark: 'FCP',
  },
  lcp: {
    field: 'largestContentfulPaintMs',
    label: 'Largest contentful paint',
    description:
      'until the browser drew the largest text or image that was in view by the end of the capture',
    unit: 'ms',
    csvColumn: 23,
    comparisonRow: 4,
    mark: 'LCP',
  },
  dcl: {
    field: 'domContentLoadedMs',
    label: 'DOMContentLoaded',
    description: "until the final document's DOMContentLoaded event",
    unit: 'ms',
    csvColumn: 24,
    charted: false,
    mark: 'DCL',
  },
  load: {
    field: 'loadMs',
    label: 'Load',
    chartLabel: 'Load or last byte',
    description: "until the final document's load event, or a complete transfer's last byte",
    unit: 'ms',
    csvColumn: 25,
    comparisonRow: 3,
    mark: 'Load',
  },
  build: {
    derive: buildMs,
    label: 'Circuit build time',
    description:
      "from the launch of the document's circuit until it was built; a reused one counts each time",
    unit: 'ms',
  },
  latency: {
    derive: latencyMs,
    label: 'Circuit round-trip latency',
    description:
      "from a download's request to the first byte of its response, if optimistic data was off",
    unit: 'ms',
  },
  throughput: {
    derive: throughputKbps,
    label: 'Throughput',
    description: 'the rate from byte 524,288 to byte 1,048,576 of a download of 1 MiB or 5 MiB',
    unit: 'kbit/s',
  },
} as const satisfies Record<string, Recorded | Derived>;

type Table = typeof METRICS;

/** The name of one that is charted. */
export type Metric = {
  [K in keyof Table]: Table[K] extends { charted: false } ? never : K;
}[keyof Table];
export type MetricField = Extract<Table[keyof Table], Recorded>['field'];
export type ComparedField = Extract<Table[keyof Table], { comparisonRow: number }>['field'];
export type RecordedMetric<Field = MetricField> = Recorded & { field: Field };

type Measured = Sources & Partial<Record<MetricField, number | null>>;

export interface ChartedMetric {
  label: string;
  description: string;
  unit: 'ms' | 'kbit/s';
  /** Absent if it is derived. */
  field?: MetricField;
  of(measurement: Measured): number | null | undefined;
}

/** The fields of the first release. Any other is optional, since older records lack it. */
export const IN_EVERY_RECORD = [
  'ttfbMs',
  'firstContentfulPaintMs',
  'largestContentfulPaintMs',
  'domContentLoadedMs',
  'loadMs',
] as const;

const ROWS = Object.entries<RecordedMetric | Derived>(METRICS);

export const RECORDED_METRICS = ROWS.flatMap(([, metric]) => ('field' in metric ? metric : []));

export const COMPARED_METRICS = RECORDED_METRICS.filter(
  (metric): metric is RecordedMetric<ComparedField> & { comparisonRow: number } =>
    metric.comparisonRow !== undefined,
).toSorted((a, b) => a.comparisonRow - b.comparisonRow);

export const CHARTED_METRICS = Object.fromEntries(
  ROWS.filter(([, { charted }]) => charted !== false).map(([name, row]) => [name, toCharted(row)]),
) as Record<Metric, ChartedMetric>;

export const METRIC_NAMES = Object.keys(CHARTED_METRICS) as Metric[];

export function isInEveryRecord(field: MetricField): boolean {
  return IN_EVERY_RECORD.some((known) => known === field);
}

/** As it is named within a sentence, such as "first byte". */
export function nounOf(field: MetricField): string {
  return (RECORDED_METRICS.find((metric) => metric.field === field)?.label ?? field).toLowerCase();
}

function toCharted(metric: RecordedMetric | Derived): ChartedMetric {
  const { label, chartLabel = label, description, unit } = metric;
  const words = { label: chartLabel, description, unit };
  if ('derive' in metric) return { ...words, of: (measurement) => metric.derive(measurement) };
  return { ...words, field: metric.field, of: (measurement) => measurement[metric.field] };
}

const MIB = 2 ** 20;

function buildMs({ circuits, circuitId }: Sources): number | undefined {
  const circuit = circuits.find(({ id }) => id === circuitId);
  return between(circuit?.launchedMs, circuit?.builtMs);
}

/**
 * Tor Metrics: DATARESPONSE - DATAREQUEST. That is one round trip only for a download whose request
 * waited for the stream to connect.
 */
function latencyMs({ transfer, optimisticData }: Sources): number | undefined {
  if (transfer?.direction !== 'download' || optimisticData) return undefined;
  return between(transfer.dataRequestMs, transfer.dataResponseMs);
}

/** Tor Metrics: the rate from byte 524,288 to byte 1,048,576 of a 1 MiB or 5 MiB download. */
function throughputKbps({ transfer }: Sources): number | undefined {
  if (transfer?.direction !== 'download') return undefined;
  const { bytes, percentMs, dataCompleteMs } = transfer;
  let ms: number | undefined;
  if (bytes === MIB) ms = between(percentMs[50], percentMs[100] ?? dataCompleteMs);
  if (bytes === 5 * MIB) ms = between(percentMs[10], percentMs[20]);
  return ms ? (4 * MIB) / ms : undefined;
}

function between(fromMs: number | undefined, toMs: number | undefined): number | undefined {
  return fromMs === undefined || toMs === undefined || toMs < fromMs ? undefined : toMs - fromMs;
}
