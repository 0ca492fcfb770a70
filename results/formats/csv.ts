// CSV as in RFC 4180: one row for each measurement. New columns are only ever added at the end.

import { relative } from 'node:path';
import { stringify, type Options } from 'csv-stringify/sync';
import { learnedBuildTimeout } from '../analysis/caveats.ts';
import { exitOf, UNKNOWN_EXIT, weightBand } from '../exits.ts';
import { wasCutOff } from '../measurement.ts';
import type { Stored } from '../store/store.ts';
import { asText, NEEDS_QUOTES } from './csv-text.ts';
import type { Format } from './format.ts';

// prettier-ignore
export const CSV_COLUMNS = [
  'id', 'startedAt', 'type', 'experiment', 'run', 'source', 'network', 'labRttMs',
  'url', 'finalUrl', 'title', 'rank', 'arm', 'pair', 'parallel', 'view',
  'outcome', 'cause', 'error', 'status',
  'ttfbMs', 'firstContentfulPaintMs', 'largestContentfulPaintMs', 'domContentLoadedMs', 'loadMs',
  'durationMs', 'requests', 'failedRequests', 'transferBytes',
  'redirectsMs', 'browserMs', 'circuitWaitMs', 'streamConnectMs', 'tlsMs', 'serverMs', 'transferMs',
  'circuitId', 'circuitPurpose', 'circuitPath',
  'optimisticData', 'profile', 'display', 'insecure', 'browserLoads', 'tor', 'browser', 'driver',
  'har', 'exitCountry', 'exitWeight', 'exitWeightBand', 'worker', 'workerVersion',
  'endedBy', 'cutOff', 'unfinishedRequests', 'wireBytes', 'unexplainedBytes',
  'strained', 'eventLoopDelayMs', 'cpuPressure', 'cpuBusy',
  'sparesReady', 'circuitChanged', 'buildTimeoutLearned', 'singleOnion',
] as const;

type Cell = string | number | boolean | null | undefined;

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
  const { documentTime, circuits, circuitId, tor, browser, driver, har } = measurement;
  const path = circuits.find(({ id }) => id === circuitId)?.path;
  const exit = exitOf(measurement);
  const cells: Partial<Record<(typeof CSV_COLUMNS)[number], Cell>> = {
    ...measurement,
    ...documentTime,
    ...measurement.strain,
    cutOff: measurement.endedBy && wasCutOff(measurement),
    buildTimeoutLearned: learnedBuildTimeout(measurement),
    singleOnion: measurement.onion?.singleOnion,
    circuitPath: path?.map(({ fingerprint }) => fingerprint).join(' '),
    tor: tor?.version,
    browser: browser && `${browser.name} ${browser.version}`,
    driver: driver && `${driver.name} ${driver.version}`,
    har: har && relative(folder, har),
    worker: measurement.worker?.name,
    workerVersion: measurement.worker?.version,
    exitCountry: exit === null ? null : (exit?.country ?? UNKNOWN_EXIT),
    exitWeight: exit?.weight,
    exitWeightBand: exit === null ? null : (weightBand(exit?.weight) ?? UNKNOWN_EXIT),
  };
  return CSV_COLUMNS.map((column) => cells[column]);
}
