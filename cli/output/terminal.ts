// The terminal: progress on stderr, interruption, exit codes, and text that is safe to print.

import { constants } from 'node:os';
import { codeOf, Torperf2Error } from '../../errors.ts';

export const ExitCode = { done: 0, unsuccessful: 1, badInput: 2, environment: 3 } as const;

class Interruption extends Torperf2Error {}

/** npm passes Ctrl-C on although the terminal has sent it already, so one press can come twice. */
const REPEAT_MS = 1000;

/** Aborts on Ctrl-C, SIGTERM or a reader of stdout that has gone. A second Ctrl-C exits at once. */
export function interruption(): AbortSignal {
  const controller = new AbortController();
  let firstAt = Infinity;
  const interrupt = (name: NodeJS.Signals): void => {
    const code = 128 + constants.signals[name];
    if (performance.now() - firstAt > REPEAT_MS) process.exit(code);
    firstAt = Math.min(firstAt, performance.now());
    process.exitCode = code;
    controller.abort(new Interruption('interrupted'));
  };
  for (const name of ['SIGINT', 'SIGTERM', 'SIGHUP'] as const) process.on(name, interrupt);
  process.stdout.on('error', (error) => {
    if (codeOf(error) !== 'EPIPE') console.error(`torperf2: cannot print: ${error.message}`);
    if (!controller.signal.aborted) interrupt('SIGPIPE');
  });
  return controller.signal;
}

/** For a command that runs until it is stopped: the first signal drains, and any later one aborts. */
export function onStopSignals(
  names: NodeJS.Signals[],
  work: { drain(): void; abort(): void },
): void {
  let count = 0;
  for (const name of names) process.on(name, () => (count++ === 0 ? work.drain() : work.abort()));
}

export function wasInterrupted(error: unknown): boolean {
  return error instanceof Interruption;
}

/** Text from web pages must not be able to move the cursor or reverse the direction of the text. */
export function printable(text: string): string {
  return text.replace(/[\p{Cc}\u202a-\u202e\u2066-\u2069]/gu, ' ');
}

/** On a terminal each message replaces the last; in a log each has its line. */
export function showProgress(message: string): void {
  const { stderr } = process;
  if (!stderr.isTTY) return void stderr.write(`${printable(message)}\n`);
  showProgress.clear();
  stderr.write(printable(message).slice(0, (stderr.columns || 80) - 1));
}

showProgress.clear = (): void => {
  if (process.stderr.isTTY) process.stderr.write('\r\x1b[K');
};

export function print(text: string): void {
  showProgress.clear();
  process.stdout.write(`${text}\n`);
}

/** Prints a line on stderr that later progress does not overwrite. */
export function note(text: string): void {
  showProgress.clear();
  process.stderr.write(`${text}\n`);
}

export function warn(message: string): void {
  note(`warning: ${printable(message)}`);
}
