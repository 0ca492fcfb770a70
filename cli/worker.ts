// `torperf2 worker`: takes loads from a shared queue.

import type { Command } from 'commander';
import { EnvironmentError, InputError, Torperf2Error } from '../errors.ts';
import { WORKER_OPTIONS } from '../experiments/options/worker.ts';
import { addFlags, readFlags } from './flags/declared.ts';
import { jsonOption } from './flags/output.ts';
import { addQueueFlags, QUEUE_PASSWORD_HELP, toQueueOptions } from './flags/queue.ts';
import { resultLine } from './output/progress.ts';
import { jsonLine } from './output/summary.ts';
import { note, onStopSignals, print, showProgress, warn } from './output/terminal.ts';

const HELP = `
What is measured comes with each job, and results go to the coordinator. A job that
names a program, a file or a torrc line is refused unless the config allows it.
SIGTERM or Ctrl-C stops after the loads under way, and a second one stops at once.
${QUEUE_PASSWORD_HELP}

Examples:
  $ torperf2 worker --queue redis://localhost --lab
  $ torperf2 worker --queue rediss://queue.example.org --parallel 4
  $ torperf2 worker worker.yaml`;

export function addWorkerCommand(program: Command): void {
  const command = program
    .command('worker')
    .description('take loads from a shared queue')
    .argument('[config]', 'a YAML file with these settings, and what jobs may name')
    .addHelpText('after', HELP);
  addFlags(command, WORKER_OPTIONS).addOption(jsonOption());
  addQueueFlags(command, WORKER_OPTIONS.queue.help).action(run);
}

async function run(
  file: string | undefined,
  flags: { json?: boolean },
  command: Command,
): Promise<void> {
  const { work } = await import('../experiments/fleet/worker.ts');
  const { readWorkerConfig } = await import('../experiments/fleet/settings.ts');
  const configured = file === undefined ? {} : readWorkerConfig(file);
  const given = readFlags(command, WORKER_OPTIONS);
  const queue = toQueueOptions(command, configured.queue);
  if (!queue) throw new InputError('name the queue with --queue, or in a config file');

  const [drain, abort] = [new AbortController(), new AbortController()];
  onStopSignals(['SIGTERM', 'SIGINT', 'SIGHUP'], {
    drain() {
      note('Stopping after the loads under way');
      drain.abort();
    },
    abort: () => abort.abort(new Error('the worker was stopped')),
  });
  await work({
    ...configured,
    ...given,
    torrc: [...(configured.torrc ?? []), ...(given.torrc ?? [])],
    queue,
    drain: drain.signal,
    signal: abort.signal,
    onProgress: showProgress,
    onWarning: warn,
    onResult: (result) =>
      flags.json
        ? print(jsonLine({ ...result, har: null, screenshot: null }))
        : note(resultLine(result)),
  }).catch(async (error) => {
    if (file === undefined || !(error instanceof Torperf2Error)) throw error;
    const place = error.optionNames[0]?.split('.') ?? [];
    const [name = ''] = place;
    const isFromFile = name in configured && !(name in given);
    throw isFromFile ? await atLine(error, file, place) : error;
  });
}

/** The same error, with its line in the config file and with options named as they are there. */
async function atLine(error: Torperf2Error, file: string, place: string[]): Promise<Error> {
  const { openYamlFile } = await import('../input/yaml.ts');
  const Kind = error instanceof InputError ? InputError : EnvironmentError;
  return new Kind(`${openYamlFile(file).locate(place)}: ${error.message}`, { cause: error });
}
