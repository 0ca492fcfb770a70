// `torperf2 calibrate`: holds the lab's transfers against imported ones of public Tor.

import { existsSync } from 'node:fs';
import { join } from 'node:path';
import type { Command } from 'commander';
import { InputError } from '../errors.ts';
import { calibrate, isReference, type Calibration } from '../results/analysis/calibration.ts';
import type { Measurement } from '../results/measurement.ts';
import type { Filter } from '../results/store/filter.ts';
import type { Store } from '../results/store/store.ts';
import { formatBytes } from '../results/units.ts';
import { checkPeriod, filterOption } from './flags/filter.ts';
import { jsonOption, outOption } from './flags/output.ts';
import { describeCalibrations, describeSides } from './output/calibration.ts';
import { warnOfDamage } from './output/damage.ts';
import { shortPath } from './output/summary.ts';
import { note, print, printable, warn } from './output/terminal.ts';

const LAB_FILTERS = ['labNetwork', 'experiment', 'server'] as const;
const PUBLIC_FILTERS = ['since', 'until', 'source', 'excludeCbt'] as const;

type Chosen = (typeof LAB_FILTERS | typeof PUBLIC_FILTERS)[number];

interface CalibrateFlags extends Pick<Filter, Chosen> {
  to?: string;
  out: string;
  json?: boolean;
}

const DOWNLOADS = { type: 'transfer', direction: 'download' } as const;
const IMPORT_ADVICE =
  "get OnionPerf's analyses from https://metrics.torproject.org/collector.html#onionperf, and add them with";

const HELP = `
Each lab network is compared apart, and so are exits and onion services. The
rows are the circuit's round trip (DATARESPONSE - DATAREQUEST), its build up to
the third hop, the time from START to the last byte of each size that both sides
have, and Tor Metrics' throughput. Where one side has only 5 MiB, its first
50 KiB and 1 MiB are compared too. Uploads are left out, since OnionPerf ends
them at another event.

Examples:
  $ torperf2 import onionperf-2025-03.tar.xz
  $ torperf2 transfer --lab-network public --runs 60
  $ torperf2 calibrate
  $ torperf2 calibrate --lab-network public --source op-de7a --to curves.svg`;

export function addCalibrateCommand(program: Command): void {
  const command = program
    .command('calibrate')
    .description("hold the lab's transfers against imported OnionPerf or Torperf results")
    .option('--to <path>', 'the SVG file (default: a new one under reports/ in the data folder)')
    .addOption(outOption())
    .addOption(jsonOption())
    .addHelpText('after', HELP);
  command.optionsGroup("Which of the lab's transfers:");
  for (const field of LAB_FILTERS) command.addOption(filterOption(field));
  command.optionsGroup('Which of the imported ones:');
  for (const field of PUBLIC_FILTERS) command.addOption(filterOption(field));
  command.action(run);
}

async function run(flags: CalibrateFlags): Promise<void> {
  checkPeriod(flags);
  if (flags.to !== undefined && !/\.svg$/i.test(flags.to)) {
    throw new InputError(`the curves' file must end in .svg, and "${flags.to}" does not`);
  }
  const { Store } = await import('../results/store/store.ts');
  const { DATABASE_FILE } = await import('../results/store/database-file.ts');
  if (!existsSync(join(flags.out, DATABASE_FILE))) throw new InputError(missing(flags));
  const store = new Store(flags.out, 'read');
  try {
    const calibrations = comparable(store, flags);
    warnOfDamage(store);
    if (flags.json) for (const one of calibrations) print(JSON.stringify(one));
    else print(describeCalibrations(calibrations));
    const stamp = new Date().toISOString().replace(/[:.]/g, '-');
    const to = flags.to ?? join(store.folder, 'reports', `calibration-${stamp}-${process.pid}.svg`);
    await writeCurves(to, calibrations);
    note(printable(`The curves are in ${shortPath(to)}`));
  } finally {
    store.close();
  }
}

/** Those that have a row. It says what the others lack. */
function comparable(store: Store, flags: CalibrateFlags): Calibration[] {
  const only = (fields: readonly Chosen[]): Filter =>
    Object.fromEntries(fields.map((field) => [field, flags[field]]));
  const lab = store.measurements({ ...only(LAB_FILTERS), ...DOWNLOADS, network: 'lab' });
  const all = calibrate(lab, references(store, only([...PUBLIC_FILTERS, 'server'])));
  if (!all.some(({ reference }) => reference)) {
    const [chosen] = references(store, only(PUBLIC_FILTERS));
    const [any] = references(store, {});
    if (any && !chosen) throw new InputError('the filters leave none of the imported downloads');
    if (!any || all.length === 0) throw new InputError(missing(flags, all.length > 0, !!any));
  }
  const found = all.filter(({ rows }) => rows.length > 0);
  const problems = all.filter(({ rows }) => rows.length === 0).map((one) => whyEmpty(one, flags));
  if (found.length === 0) throw new InputError(problems.join('; '));
  for (const problem of problems) warn(problem);
  for (const one of found) suggestSizes(one, flags);
  return found;
}

function* references(store: Store, filter: Filter): Generator<Measurement> {
  for (const one of store.measurements({ ...filter, ...DOWNLOADS, network: 'public' })) {
    if (isReference(one)) yield one;
  }
}

async function writeCurves(to: string, all: Calibration[]): Promise<void> {
  const { drawCalibration } = await import('../web/calibration.ts');
  const { writeAtomically } = await import('../results/store/files.ts');
  const svg = drawCalibration(all.map((one) => ({ ...one, notes: describeSides(one) })));
  await writeAtomically(to, svg);
}

function missing(flags: CalibrateFlags, hasLab = false, hasReference = false): string {
  const matching = LAB_FILTERS.some((field) => flags[field]) ? ' that match' : '';
  const lacks = [
    !hasLab && `no lab downloads${matching}; make some with \`${transferCommand(flags)}\``,
    !hasReference &&
      `no imported downloads of public Tor; ${IMPORT_ADVICE} \`${commandLine(flags, 'import FILE')}\``,
  ];
  return `${flags.out} has ${lacks.filter(Boolean).join('. It has ')}`;
}

function whyEmpty({ title, server, reference }: Calibration, flags: CalibrateFlags): string {
  if (reference) return `${title}: on one side no download succeeded`;
  const other = transferCommand({ ...flags, server: server === 'exit' ? 'onion' : 'exit' });
  return `${title}: none of the imported downloads is of that kind; \`${other}\` makes the other kind`;
}

function suggestSizes(calibration: Calibration, flags: CalibrateFlags): void {
  const { title, server, rows, reference, conditions } = calibration;
  if (rows.some(({ name }) => name.startsWith('lastByte/'))) return;
  const sizes = reference?.sizes.filter(({ ok }) => ok > 0).map(({ bytes }) => bytes) ?? [];
  const command = transferCommand(
    { ...flags, server, labNetwork: conditions.labNetwork ?? undefined },
    sizes,
  );
  const names = sizes.map(formatBytes).join(', ');
  warn(`${title}: no size is on both sides; \`${command}\` makes ${names}`);
}

function transferCommand(flags: CalibrateFlags, sizes: number[] = []): string {
  const words = [
    `transfer --lab-network ${quoted(flags.labNetwork ?? 'public')}`,
    ...(flags.server === 'onion' ? ['--server onion'] : []),
    ...sizes.map((bytes) => `--size ${bytes}`),
    '--runs 60',
  ];
  return commandLine(flags, words.join(' '));
}

function commandLine({ out }: CalibrateFlags, words: string): string {
  return `torperf2 ${words}${out === outOption().defaultValue ? '' : ` --out ${quoted(out)}`}`;
}

function quoted(word: string): string {
  return /^[\w./-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}
