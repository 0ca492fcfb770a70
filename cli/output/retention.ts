// The part of `run --dry-run` that says what retention would remove.

import { peekDatabase } from '../../results/store/database.ts';
import { checkPages } from '../../results/store/integrity.ts';
import { clockWarning, readClock } from '../../results/store/retention-clock.ts';
import { forecast, type Forecast, type Share } from '../../results/store/retention-forecast.ts';
import { formatBytes, formatCount } from '../../results/units.ts';
import type { Config } from '../../service/config.ts';
import { print, warn } from './terminal.ts';

export function printRetention({ out, retention, retentionWarnings = [] }: Config): void {
  const hasLimit = Object.values(retention).some((limit) => limit !== undefined);
  const database = peekDatabase(out);
  try {
    if (database) checkPages(database);
    if (!database || !hasLimit) {
      if (hasLimit || retentionWarnings.length > 0) print('\nRetention would remove nothing now.');
      return;
    }
    const clock = readClock(database);
    const doubt = clockWarning(clock);
    if (doubt && (retention.maxAgeMs ?? retention.maxFileAgeMs) !== undefined) warn(doubt);
    print(`\n${describe(forecast(database, retention, clock.trustedAt))}`);
  } finally {
    database?.close();
  }
}

function describe({ files, fileBytes, records, history, rowBytes, isEstimate }: Forecast): string {
  const about = isEstimate ? 'about ' : '';
  const lines = [
    files.count > 0 &&
      `the HARs, screenshots and logs of ${span(files, 'measurements')}: ${formatBytes(fileBytes)}`,
    records.count > 0 && about + span(records, 'records'),
    history.count > 0 && about + span(history, "events of tor's history"),
    rowBytes > 0 && `about ${formatBytes(rowBytes)} of the database`,
  ].filter(Boolean);
  if (lines.length === 0) return 'Retention would remove nothing now.';
  return ['Retention would remove now:', ...lines].join('\n  ');
}

function span({ count, total, from, to }: Share, noun: string): string {
  const [first, last] = [from, to].map((at) => new Date(at ?? 0).toISOString().slice(0, 10));
  return `${formatCount(count)} of ${formatCount(total)} ${noun}, from ${first} to ${last}`;
}
