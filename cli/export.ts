// `torperf2 export`: writes stored measurements in a format that other tools read.

import { Option, type Command } from 'commander';
import { codeOf, InputError } from '../errors.ts';
import { formatsOf, packingOf } from '../results/formats/endings.ts';
import type { ExportCounts } from '../results/formats/export.ts';
import { FORMATS, type FormatName } from '../results/formats/table.ts';
import type { Filter } from '../results/store/filter.ts';
import { formatCount, plural } from '../results/units.ts';
import { addFilterFlags, toFilter, type FilterFlags } from './flags/filter.ts';
import { outOption } from './flags/output.ts';
import { warnOfDamage } from './output/damage.ts';
import { noteNoMatch } from './output/no-match.ts';
import { interruption, note, printable, warn } from './output/terminal.ts';

interface ExportFlags extends FilterFlags {
  format?: FormatName | 'daily';
  to?: string;
  out: string;
}

const HELP = `
Examples:
  $ torperf2 export --since 7d --to week.csv
  $ torperf2 export --format requests --to requests.csv.gz
  $ torperf2 export --format jsonl --outcome failed,timeout | jq .cause
  $ torperf2 export --format har --target example.org --to example.har
  $ torperf2 export --format har --experiment crawl --to hars/
  $ torperf2 export --format onionperf --network public --to onionperf.analysis.json.xz
  $ torperf2 export --format daily --to htdocs/`;

export function addExportCommand(program: Command): void {
  const format = new Option(
    '--format <name>',
    'what to write (default: by the ending of --to)',
  ).choices([...Object.keys(FORMATS), 'daily']);
  const command = program
    .command('export')
    .description('write stored measurements in a format that other tools read')
    .addOption(format)
    .option(
      '--to <path>',
      'a file, packed if it ends in .gz or .xz, or a folder for single HARs or daily files (default: stdout)',
    )
    .addOption(outOption())
    .addHelpText('after', HELP);
  addFilterFlags(command).action(run);
}

async function run(flags: ExportFlags): Promise<void> {
  const filter = toFilter(flags);
  const path = flags.to === '-' ? undefined : flags.to;
  if (flags.format === 'daily') return publish(flags.out, path, filter);
  const format = chooseFormat(flags.format, path);
  const { exportResults } = await import('../results/formats/export.ts');
  const { Store } = await import('../results/store/store.ts');
  const store = new Store(flags.out, 'read');
  try {
    const counts = await exportResults(store, {
      format,
      filter,
      to: path ?? process.stdout,
      // An interrupted export to a file must remove its temporary file. One to stdout can just end.
      signal: path === undefined ? undefined : interruption(),
      onWarning: warn,
    });
    warnOfDamage(store);
    note(printable(describe(counts, format, path)));
    if (counts.exported + counts.skipped === 0 && format !== 'history') {
      await noteNoMatch(store, filter);
    }
    if (!flags.format && format === 'csv') {
      note('It has a row for each measurement; --format requests gives one for each request.');
    }
  } catch (error) {
    // A reader such as `head` closed the pipe, which is no failure.
    if (!(error instanceof Error && codeOf(error.cause) === 'EPIPE')) throw error;
  } finally {
    store.close();
  }
}

/** `--format` wins over the file's ending, with a warning where they disagree. */
function chooseFormat(given: FormatName | undefined, path = ''): FormatName {
  const suited = formatsOf(path);
  const format = given ?? suited[0];
  if (!format) {
    const why = path ? `the ending of ${path} names no format` : 'say what to write';
    throw new InputError(
      `${why}; give --format (${Object.keys(FORMATS).join(', ')} or daily), or a --to that ends ` +
        'in .csv, .har, .jsonl or .tpf, with or without .gz or .xz',
    );
  }
  if (suited.length > 0 && !suited.includes(format)) {
    warn(`${path} is named like ${suited[0]}, but gets ${format}, as --format says`);
  }
  const packing = packingOf(path);
  if (packing && !['gz', 'xz'].includes(packing)) {
    warn(`${path} will not be packed; only .gz and .xz files are`);
  }
  return format;
}

async function publish(out: string, folder: string | undefined, filter: Filter): Promise<void> {
  const { until, ...others } = filter;
  if (!folder) throw new InputError('--format daily fills a folder; name it with --to');
  if (Object.values(others).some((value) => value !== undefined)) {
    throw new InputError('--format daily publishes whole days, so --until is its only filter');
  }
  const { publishDays } = await import('../results/formats/publish.ts');
  const { Store } = await import('../results/store/store.ts');
  const store = new Store(out, 'read');
  try {
    const { written } = await publishDays(store, folder, {
      until,
      signal: interruption(),
      onWarning: warn,
    });
    warnOfDamage(store);
    note(printable(`Wrote ${plural(written.length, 'daily file')} to ${folder}.`));
  } finally {
    store.close();
  }
}

function describe({ exported, skipped }: ExportCounts, format: string, path?: string): string {
  const noun = format === 'history' ? 'event' : 'measurement';
  if (exported + skipped === 0) return `No ${noun}s matched.`;
  const isRequests = format === 'requests';
  const done = `Exported ${isRequests ? 'the requests of ' : ''}${plural(exported, noun)}${path ? ` to ${path}` : ''}`;
  if (skipped === 0) return `${done}.`;
  return `${done}; left out ${formatCount(skipped)} with no ${isRequests ? 'HAR' : `${format} data`}.`;
}
