// `torperf2 directory annotate`: adds the archive's facts about relays to stored results.

import { existsSync } from 'node:fs';
import { join } from 'node:path';
import type { Command } from 'commander';
import { InputError } from '../../errors.ts';
import type { AnnotateCounts } from '../../service/annotate.ts';
import { formatCount, plural } from '../../results/units.ts';
import { addArchiveFlags, type ArchiveFlags } from './archive.ts';
import { addFilterFlags, toFilter, type FilterFlags } from '../flags/filter.ts';
import { noteNoMatch } from '../output/no-match.ts';
import { ExitCode, interruption, print, warn } from '../output/terminal.ts';

const HELP = `
Each hop gets the facts of the consensus that was valid at the time, and of the
descriptors that it names. A fact that a hop has is kept.

Examples:
  $ torperf2 directory annotate --since 2016-10-01 --until 2016-11-01 --geoip geoip-2016-10`;

export function addAnnotateCommand(directory: Command): void {
  const command = addArchiveFlags(directory.command('annotate'))
    .description("add the archive's facts about relays to stored results")
    .option('--geoip <file>', "tor's GeoIP file of that time; without it, no countries");
  addFilterFlags(command).addHelpText('after', HELP).action(run);
}

async function run(flags: ArchiveFlags & FilterFlags & { geoip?: string }): Promise<void> {
  const { annotate } = await import('../../service/annotate.ts');
  const { readGeoip } = await import('../../directory/geoip.ts');
  const { Store } = await import('../../results/store/store.ts');
  const filter = toFilter(flags);
  const archive = flags.archive ?? join(flags.out, 'directory');
  if (!existsSync(archive)) {
    throw new InputError(
      `there is no archive at ${archive}; "torperf2 directory archive" makes one`,
    );
  }
  const countryOf = flags.geoip === undefined ? undefined : await readGeoip(flags.geoip);
  // Refuses a folder with no results, rather than making one.
  new Store(flags.out, 'read').close();
  const store = new Store(flags.out);
  try {
    const options = { countryOf, signal: interruption(), onProblem: reportDamage };
    const counts = await annotate(store, store.measurements(filter), archive, options);
    print(flags.json ? JSON.stringify(counts) : describeAnnotation(counts));
    if (counts.measurements === 0) await noteNoMatch(store, filter);
  } finally {
    store.close();
  }
}

export function reportDamage(message: string): void {
  warn(message);
  process.exitCode = ExitCode.badInput;
}

export function describeAnnotation({ measurements, annotated, unknown }: AnnotateCounts): string {
  const rest = unknown > 0 ? `; ${formatCount(unknown)} with a relay that stays unknown` : '';
  return `Added relay facts to ${formatCount(annotated)} of ${plural(measurements, 'measurement')}${rest}.`;
}
