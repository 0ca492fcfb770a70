// `torperf2 check`: a monitoring plugin, with the output and exit codes of Nagios.

import { setPriority } from 'node:os';
import { InvalidArgumentError, Option, type Command } from 'commander';
import { InputError, messageOf } from '../errors.ts';
import { CONDITIONS, type ConditionFilter } from '../results/conditions.ts';
import { DamagedStoreError } from '../results/store/damage.ts';
import type { Store } from '../results/store/store.ts';
import { addConditionFlags, filterOption } from './flags/filter.ts';
import { outOption } from './flags/output.ts';
import { duration } from './flags/values.ts';
import { print, printable } from './output/terminal.ts';

interface Flags extends ConditionFilter {
  out: string;
  warnAge?: number;
  criticalAge?: number;
  warnFailures?: number;
  criticalFailures?: number;
  period?: number;
  experiment?: string;
  source?: string;
  network?: string;
  excludeCbt?: boolean;
  full?: boolean;
  collector?: string;
  collectorModule?: string;
}

const STATES = ['OK', 'WARNING', 'CRITICAL', 'UNKNOWN'];
const CRITICAL = 2;
const UNKNOWN = 3;
const MINUTE_MS = 60_000;
const HOUR_MS = 60 * MINUTE_MS;
const MAX_TEXT_LENGTH = 800;
const LOW_PRIORITY = 10;

const HELP = `
Exit codes: 0 OK, 1 WARNING, 2 CRITICAL, 3 UNKNOWN (bad usage, or no data folder).
An overdue or broken run, and a stale peer, are warnings. A damaged database is
critical; the search for damage takes a few seconds at most, and in a large store each
check goes on where the last one stopped.

Examples:
  $ torperf2 check --out /var/lib/torperf2
  $ torperf2 check --experiment top-sites --warn-age 26h --critical-age 50h
  $ torperf2 check --collector https://collector.example --collector-module relaydescs`;

export function addCheckCommand(program: Command): void {
  const command = program
    .command('check')
    .description('report freshness and failure rates, as a Nagios plugin')
    .addOption(outOption())
    .option('--warn-age <duration>', 'warn if the newest result is older (default: 2h)', duration)
    .option('--critical-age <duration>', 'the same, for critical (default: 6h)', duration)
    .option(
      '--warn-failures <percent>',
      "warn at this share of an experiment's attempts (default: 20)",
      percent,
    )
    .option('--critical-failures <percent>', 'the same, for critical (default: 50)', percent)
    .option('--period <duration>', 'how far back failures count (default: 24h)', duration)
    .option('--full', 'search the whole database for damage, however long that takes')
    .optionsGroup('Filters:')
    .addOption(filterOption('experiment'))
    .addOption(filterOption('source'))
    .addOption(filterOption('network'));
  addConditionFlags(command)
    .optionsGroup('CollecTor:')
    .addOption(
      new Option(
        '--collector <url>',
        'check this instance instead (default ages: 80min, 90min)',
      ).conflicts([
        'experiment',
        'source',
        'network',
        ...CONDITIONS.map(({ key }) => key),
        'excludeCbt',
        'period',
        'full',
        'warnFailures',
        'criticalFailures',
      ]),
    )
    .addOption(
      new Option('--collector-module <name>', 'only this part of it').choices([
        'index',
        'relaydescs',
        'bridgedescs',
        'exitlists',
      ]),
    )
    .addHelpText('after', HELP)
    .configureOutput({ outputError() {} })
    .exitOverride((error) => {
      if (error.exitCode === 0) throw error;
      // Other commands exit with 2 for bad usage, which Nagios would take for CRITICAL.
      conclude(UNKNOWN, error.message.replace(/^error: /, ''));
      process.exit();
    })
    .action((flags: Flags) =>
      run(flags).catch((error) =>
        conclude(error instanceof DamagedStoreError ? CRITICAL : UNKNOWN, messageOf(error)),
      ),
    );
}

async function run(flags: Flags): Promise<void> {
  if (flags.collector !== undefined) return runOnCollector(flags.collector, flags);
  if (flags.collectorModule) throw new InputError('--collector-module needs --collector');
  const [warnAgeMs, criticalAgeMs] = pair(
    'age',
    [flags.warnAge, flags.criticalAge],
    [2 * HOUR_MS, 6 * HOUR_MS],
  );
  const [warnFailures, criticalFailures] = pair(
    'failures',
    [flags.warnFailures, flags.criticalFailures],
    [20, 50],
  );
  const { checkStore } = await import('../results/analysis/check.ts');
  const { Store } = await import('../results/store/store.ts');
  const store = new Store(flags.out, 'read');
  try {
    const searched = await searchForDamage(store, flags.full);
    const limits = { warnAgeMs, criticalAgeMs, warnFailures, criticalFailures };
    const windowMs = flags.period ?? 24 * HOUR_MS;
    const { code, text, perfdata } = checkStore(store, { ...flags, ...limits, windowMs });
    const part =
      searched < 1
        ? `; read ${Math.ceil(searched * 100)}% of the records this time, and found no damage`
        : '';
    conclude(code, text + part, ` | ${perfdata.join(' ')}`);
  } finally {
    store.close();
  }
}

/** Gives the share of the store that was read. */
async function searchForDamage(store: Store, full = false): Promise<number> {
  try {
    // A measurement may be under way.
    setPriority(LOW_PRIORITY);
  } catch {
    // It is lower already.
  }
  const { probe } = await import('../results/store/probe.ts');
  return probe(store, full ? { pageBytes: Infinity, readingMs: Infinity } : undefined);
}

async function runOnCollector(address: string, flags: Flags): Promise<void> {
  const { readIndex } = await import('../directory/archive/collector-index.ts');
  const { checkFreshness } = await import('../directory/archive/freshness.ts');
  const module = flags.collectorModule;
  const named = [flags.warnAge, flags.criticalAge];
  const files = pair('age', named, [80 * MINUTE_MS, 90 * MINUTE_MS]);
  const index = pair('age', module === 'index' ? named : [], [15 * MINUTE_MS, 20 * MINUTE_MS]);
  const listed = await readIndex(address);
  const { code, text, perfdata } = checkFreshness(listed, { files, index }, module);
  conclude(code, text, ` | ${perfdata.join(' ')}`);
}

/** The two thresholds. If only one is given, the other's default moves so that they stay in order. */
function pair(
  name: string,
  [warn, critical]: (number | undefined)[],
  [usualWarn, usualCritical]: [number, number],
): [number, number] {
  warn ??= Math.min(usualWarn, critical ?? Infinity);
  critical ??= Math.max(usualCritical, warn);
  if (warn > critical) throw new InputError(`--warn-${name} must not exceed --critical-${name}`);
  return [warn, critical];
}

/** A `|` in a name would start the performance data. */
function conclude(code: number, text: string, perfdata = ''): void {
  const safe = printable(text).replaceAll('|', '/').slice(0, MAX_TEXT_LENGTH);
  print(`TORPERF2 ${STATES[code]} - ${safe}${perfdata}`);
  process.exitCode = code;
}

function percent(text: string): number {
  const value = Number(/^(\d+(?:\.\d+)?)%?$/.exec(text)?.[1]);
  if (!(value <= 100)) throw new InvalidArgumentError('Give a percentage from 0 to 100.');
  return value;
}
