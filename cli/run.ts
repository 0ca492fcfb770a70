// `torperf2 run`: the service.

import { existsSync } from 'node:fs';
import { homedir } from 'node:os';
import { dirname, join, relative, resolve } from 'node:path';
import { Option, type Command } from 'commander';
import { EnvironmentError } from '../errors.ts';
import { asksForLab } from '../experiments/options/load.ts';
import { DamagedStoreError } from '../results/store/damage.ts';
import type { Config } from '../service/config.ts';
import { ExitCode, onStopSignals, print, printable, warn } from './output/terminal.ts';

interface Flags {
  out?: string;
  dryRun?: boolean;
  once?: boolean;
}

const SHOWN_RUNS = 3;

const HELP = `
The log is JSON, one object a line, on stderr. SIGHUP reloads the file. SIGTERM or
Ctrl-C stops after the measurement under way, and a second one stops at once.

Examples:
  $ torperf2 run torperf2.yaml --dry-run
  $ torperf2 run torperf2.yaml`;

export function addRunCommand(program: Command): void {
  program
    .command('run')
    .description('the service: every configured experiment on its schedule')
    .argument('<config>', 'a YAML file')
    .option('--out <dir>', 'the data folder, instead of the one in the file')
    .option(
      '--dry-run',
      'check the file and its lists, and print the schedule and what retention would remove',
    )
    .addOption(new Option('--once', 'run each experiment once, now, and stop').conflicts('dryRun'))
    .addHelpText('after', HELP)
    .action(run);
}

async function run(file: string, flags: Flags): Promise<void> {
  const { readConfig } = await import('../service/config.ts');
  const [path, out] = [resolve(file), flags.out && resolve(flags.out)];
  const read = async (): Promise<Config> => ({ ...(await readConfig(path)), ...(out && { out }) });
  try {
    process.chdir(dirname(path));
  } catch {
    // Reading the file will say what is wrong.
  }
  const config = await read();
  const stray = strayFolder(config.out);
  if (flags.dryRun) {
    if (stray) warn(stray);
    return dryRun(config);
  }

  const [{ Service }, { pino }] = await Promise.all([
    import('../service/service.ts'),
    import('pino'),
  ]);
  const log = pino(
    {
      base: null,
      timestamp: pino.stdTimeFunctions.isoTime,
      formatters: { level: (level) => ({ level }) },
    },
    process.stderr,
  );
  if (stray) log.warn(stray);
  const service = new Service(config, log);
  onStopSignals(flags.once ? ['SIGTERM', 'SIGINT', 'SIGHUP'] : ['SIGTERM', 'SIGINT'], service);
  if (!flags.once) process.on('SIGHUP', () => void service.reload(read));
  if (!flags.once) await service.run();
  else if (!(await service.runOnce())) process.exitCode = ExitCode.environment;
}

async function dryRun(config: Config): Promise<void> {
  const { checkLists, overbookings } = await import('../service/rehearsal.ts');
  const { printRetention } = await import('./output/retention.ts');
  const { noTorWarnings } = await import('../service/config.ts');
  [...noTorWarnings(config), ...(config.retentionWarnings ?? [])].forEach((text) => warn(text));
  await checkLists(config, warn);
  print(describeSchedule(config));
  try {
    overbookings(config).forEach(warn);
    printRetention(config);
  } catch (error) {
    if (error instanceof DamagedStoreError || !(error instanceof EnvironmentError)) throw error;
    // The file may be checked by another user than the service's.
    warn(`cannot tell how long runs take, or what retention would remove: ${error.message}`);
  }
}

/** Older versions took the `~` of `out: ~/results` for the name of a folder beside the config. */
function strayFolder(out: string): string | undefined {
  const inHome = relative(homedir(), out);
  const stray = resolve(join('~', inHome));
  if (inHome.startsWith('..') || !existsSync(stray)) return undefined;
  return `earlier results are in ${stray}, and new ones go to ${out}; move or import them`;
}

function describeSchedule({ source, out, experiments }: Config): string {
  const coming = experiments.flatMap((scheduled) => {
    let at = Date.now();
    return Array.from({ length: SHOWN_RUNS }, () => ({
      ...scheduled,
      at: (at = scheduled.timetable.next(at)),
    }));
  });
  const width = Math.max(10, ...experiments.map(({ name }) => name.length));
  const typeWidth = Math.max(8, ...experiments.map(({ type }) => type.name.length));
  const row = (when: string, name: string, type: string, schedule: string): string =>
    `${when.padEnd(21)}${name.padEnd(width + 2)}${type.padEnd(typeWidth + 2)}${schedule}`;
  const rows = coming
    .filter(({ at }) => Number.isFinite(at))
    .sort((a, b) => a.at - b.at)
    .map(({ at, name, type, timetable, options, queue }) => {
      const lab = asksForLab(options) ? ', in the lab' : '';
      const when = new Date(at).toISOString().slice(0, 19).replace('T', ' ');
      return row(
        when,
        name,
        type.name,
        `${timetable.description}${lab}${queue ? `, on ${queue.address.name}` : ''}`,
      );
    });
  const head = [
    `Source ${source}, data folder ${out}`,
    '',
    row('UTC', 'experiment', 'type', 'schedule'),
  ];
  return [...head, ...rows].map(printable).join('\n');
}
