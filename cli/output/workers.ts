// The closing table of a run that was spread over a queue.

import type { WorkerTally } from '../../results/store/workers.ts';
import { formatCount } from '../../results/units.ts';
import { printable } from './terminal.ts';

/** No lines for a local run. */
export function describeWorkers(workers: WorkerTally[]): string[] {
  if (workers.length === 0) return [];
  const versionsOf = ({ torperf2, program, tor, browser }: WorkerTally): string =>
    [`torperf2 ${torperf2}`, tor && `${program ?? 'tor'} ${tor}`, browser]
      .filter(Boolean)
      .join(', ');
  const width = Math.max(...workers.map(({ name }) => name.length));
  const rows = workers.map(
    (worker) =>
      `  ${worker.name.padEnd(width)}${formatCount(worker.count).padStart(9)}  ${versionsOf(worker)}`,
  );
  const byName = (name: string): string =>
    workers
      .filter((worker) => worker.name === name)
      .map(versionsOf)
      .sort()
      .join();
  const mixed = new Set(workers.map(({ name }) => byName(name))).size > 1;
  const caveat = mixed
    ? ['These workers differ in their versions, and their results are pooled.']
    : [];
  return ['', 'Results by worker', ...rows.map(printable), ...caveat];
}
