// CSV as in RFC 4180: one row for each measurement. New columns are only ever added at the end.

import { relative } from 'node:path';
import { stringify, type Options } from 'csv-stringify/sync';
import { learnedBuildTimeout } from '../analysis/caveats.ts';
import { CONDITIONS, recordedValue } from '../conditions.ts';
import { exitOf, UNKNOWN_EXIT, weightBand } from '../exits.ts';
import { wasCutOff, type Software } from '../measurement.ts';
import { RECORDED_METRICS } from '../metrics.ts';
import type { Stored } from '../store/store.ts';
import type { Hop } from '../tor.ts';
import { asText, NEEDS_QUOTES } from './csv-text.ts';
import type { Format } from './format.ts';

type Cell = string | number | boolean | null | undefined;

interface Column {
  description: string;
  cell(measurement: Stored, folder: string): Cell;
}

/** In their order. The columns of metrics and conditions go between them, each at its `csvColumn`. */
// prettier-ignore
const OTHER_COLUMNS = [
  'id', 'startedAt', 'type', 'experiment', 'run', 'source', 'network', 'labRttMs',
  'url', 'finalUrl', 'title', 'rank', 'arm', 'pair', 'view',
  'outcome', 'cause', 'error', 'status',
  'durationMs', 'requests', 'failedRequests', 'transferBytes',
  'redirectsMs', 'browserMs', 'circuitWaitMs', 'streamConnectMs', 'tlsMs', 'serverMs', 'transferMs',
  'circuitId', 'circuitPurpose', 'circuitPath',
  'display', 'insecure', 'browserLoads', 'tor', 'driver',
  'har', 'exitCountry', 'exitWeight', 'exitWeightBand', 'worker', 'workerVersion',
  'endedBy', 'cutOff', 'unfinishedRequests', 'wireBytes', 'unexplainedBytes',
  'strained', 'eventLoopDelayMs', 'cpuPressure', 'cpuBusy',
  'sparesReady', 'circuitChanged', 'buildTimeoutLearned',
  'vantagePoint', 'protocol', 'onionLocation', 'onionAltSvc', 'onionRequests', 'onionWireBytes',
] as const;

export const CSV_COLUMNS = [
  ...RECORDED_METRICS.map(({ field, csvColumn }) => ({ name: field, csvColumn })),
  ...CONDITIONS.map(({ key, csvColumn }) => ({ name: key, csvColumn })),
]
  .toSorted((a, b) => a.csvColumn - b.csvColumn)
  .reduce<string[]>(
    (names, { name, csvColumn }) => names.toSpliced(csvColumn - 1, 0, name),
    [...OTHER_COLUMNS],
  );

/** Any other column is the field of that name in the record, its `documentTime` or its `strain`. */
export const COMPUTED_COLUMNS: Record<string, Column> = {
  ...Object.fromEntries(
    CONDITIONS.map((one): [string, Column] => [
      one.key,
      { description: one.description, cell: (measurement) => recordedValue(one, measurement) },
    ]),
  ),
  circuitPath: {
    description: "the fingerprints of the document's circuit, from the guard on, with spaces",
    cell: ({ circuits, circuitId }) =>
      circuits
        .find(({ id }) => id === circuitId)
        ?.path.map((hop) => hop.fingerprint)
        .join(' '),
  },
  tor: { description: "tor's version", cell: ({ tor }) => tor?.version },
  browser: { description: "the browser's name and version", cell: ({ browser }) => named(browser) },
  driver: { description: "the driver's name and version", cell: ({ driver }) => named(driver) },
  har: {
    description: 'the path of its HAR file, from the data folder',
    cell: ({ har }, folder) => har && relative(folder, har),
  },
  exitCountry: {
    description: "the exit's country as two letters, or `unknown`; empty for an onion service",
    cell: (measurement) => ofExit(measurement, (exit) => exit?.country),
  },
  exitWeight: {
    description: "the exit's consensus weight",
    cell: (measurement) => exitOf(measurement)?.weight,
  },
  exitWeightBand: {
    description: 'the band that this weight is in, or `unknown`; empty for an onion service',
    cell: (measurement) => ofExit(measurement, (exit) => weightBand(exit?.weight)),
  },
  worker: {
    description: 'the name of the worker that took it from a queue',
    cell: ({ worker }) => worker?.name,
  },
  workerVersion: {
    description: "that worker's version of torperf2",
    cell: ({ worker }) => worker?.version,
  },
  cutOff: {
    description: 'whether the page was still at work when its capture ended',
    cell: (measurement) => measurement.endedBy && wasCutOff(measurement),
  },
  buildTimeoutLearned: {
    description: 'whether tor had learned its circuit build timeout',
    cell: learnedBuildTimeout,
  },
};

const OPTIONS: Options = {
  record_delimiter: 'windows',
  quoted_match: NEEDS_QUOTES,
  cast: { boolean: String, string: asText },
};

export const csv: Format = {
  *text({ store, filter, onExported }) {
    yield stringify([CSV_COLUMNS], OPTIONS);
    for (const measurement of store.measurements(filter)) {
      onExported();
      yield stringify([toRow(measurement, store.folder)], OPTIONS);
    }
  },
};

function toRow(measurement: Stored, folder: string): Cell[] {
  const { documentTime, strain } = measurement;
  const fields: Record<string, unknown> = { ...measurement, ...documentTime, ...strain };
  return CSV_COLUMNS.map((name) => {
    const computed = COMPUTED_COLUMNS[name];
    return computed ? computed.cell(measurement, folder) : (fields[name] as Cell);
  });
}

function named(software: Software | undefined): Cell {
  return software && `${software.name} ${software.version}`;
}

function ofExit(measurement: Stored, fact: (exit?: Hop) => string | undefined): Cell {
  const exit = exitOf(measurement);
  return exit === null ? null : (fact(exit) ?? UNKNOWN_EXIT);
}
