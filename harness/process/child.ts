// A child process, with its last output in the error when it dies, and its descendants ended too.

import { spawn, type ChildProcess } from 'node:child_process';
import { EventEmitter } from 'node:events';
import { createInterface } from 'node:readline';
import { EnvironmentError, messageOf } from '../../errors.ts';
import { endGroupIfWeDie } from './watchdog.ts';
import type { Closable } from './owner.ts';
import { bestEffort, within } from './wait.ts';

export interface ChildOptions {
  /** What to call it in messages. */
  name: string;
  command: string;
  args: string[];
  env?: NodeJS.ProcessEnv;
  cwd?: string;
  /** Picks the lines of output that explain a death. By default, the last few. */
  explain?: (lines: string[]) => string[];
  /** Gets each line of its output. */
  onLine?: (line: string) => void;
  /** How long it may take to obey SIGTERM. With 0 it is killed at once. */
  graceMs?: number;
}

const KEPT_LINES = 100;
const START_TIMEOUT_MS = 60_000;

export class Child implements Closable {
  readonly #options: ChildOptions;
  readonly #process: ChildProcess;
  readonly #watchdog?: Closable;
  readonly #ended: Promise<void>;
  readonly #death = new AbortController();
  readonly #output = new EventEmitter<{ line: [string] }>();
  readonly #lines: string[] = [];

  constructor(options: ChildOptions) {
    this.#options = options;
    this.#process = spawnGroup(options);
    if (this.pid !== undefined) this.#watchdog = endGroupIfWeDie(this.pid);
    for (const input of [this.#process.stdout, this.#process.stderr]) {
      if (input) createInterface({ input }).on('line', (line) => this.#recordLine(line));
    }
    this.#ended = this.#watch();
  }

  get pid(): number | undefined {
    return this.#process.pid;
  }

  /** Aborts when the process has ended, with an error that says how. */
  get died(): AbortSignal {
    return this.#death.signal;
  }

  /** What the process has said that might explain a failure, as the end of a sentence. */
  get explanation(): string {
    const explain = this.#options.explain ?? ((lines) => lines.slice(-3));
    const lines = explain(this.#lines.filter((line) => line.trim() !== ''));
    return lines.length > 0 ? `: ${lines.map((line) => line.trim().slice(0, 400)).join(' ')}` : '';
  }

  /**
   * Waits for a line of output that matches `pattern`, and returns its first group or the match.
   */
  async announcement(
    pattern: RegExp,
    signal?: AbortSignal,
    timeoutMs = START_TIMEOUT_MS,
  ): Promise<string> {
    const found = new Promise<string>((resolve) => {
      const check = (line: string): void => {
        const match = pattern.exec(line);
        if (!match) return;
        this.#output.off('line', check);
        resolve(match[1] ?? match[0]);
      };
      this.#output.on('line', check);
      this.#lines.forEach(check);
    });
    const error = (): Error =>
      new EnvironmentError(
        `${this.#options.name} was not ready after ${timeoutMs / 1000} s${this.explanation}`,
      );
    return within(found, { signals: [signal, this.died], timeout: { ms: timeoutMs, error } });
  }

  /**
   * Waits up to a second for the process to end, and returns the error that says how it did. Call
   * it when a connection to the process breaks, since its sockets close before its exit is
   * reported.
   */
  async exitError(): Promise<Error | undefined> {
    await bestEffort(this.#ended, 1000);
    return this.died.aborted ? (this.died.reason as Error) : undefined;
  }

  async close(): Promise<void> {
    const { graceMs = 3000 } = this.#options;
    if (graceMs > 0) {
      this.#signalGroup('SIGTERM');
      await bestEffort(this.#ended, graceMs);
    }
    this.#signalGroup('SIGKILL');
    await this.#ended;
  }

  async #watch(): Promise<void> {
    const drained = new Promise((resolve) => this.#process.once('close', resolve));
    const how = await new Promise<string>((resolve) => {
      this.#process.once('error', (error) => resolve(`could not be started (${error.message})`));
      this.#process.once('exit', (code, signal) =>
        resolve(signal ? `was killed by ${signal}` : `exited with code ${code}`),
      );
    });
    this.#signalGroup('SIGKILL');
    // A descendant that left the group can hold the pipes open for ever.
    await bestEffort(drained, 500);
    this.#process.stdout?.destroy();
    this.#process.stderr?.destroy();
    this.#death.abort(new EnvironmentError(`${this.#options.name} ${how}${this.explanation}`));
    await this.#watchdog?.close();
  }

  #recordLine(line: string): void {
    if (this.#lines.push(line) > KEPT_LINES) this.#lines.shift();
    this.#output.emit('line', line);
    this.#options.onLine?.(line);
  }

  #signalGroup(signal: NodeJS.Signals): void {
    // Once the process has ended, its ID may have been given to another.
    if (this.pid === undefined || this.died.aborted) return;
    try {
      process.kill(-this.pid, signal);
    } catch {
      // The group is already empty.
    }
  }
}

/** Its own process group keeps the terminal's Ctrl-C away, and lets one signal reach all of it. */
function spawnGroup({ name, command, args, env, cwd }: ChildOptions): ChildProcess {
  try {
    return spawn(command, args, { detached: true, env, cwd, stdio: ['ignore', 'pipe', 'pipe'] });
  } catch (cause) {
    // Node reports a few causes, such as ENOENT, as an event, and throws the rest.
    throw new EnvironmentError(`${name} could not be started (${messageOf(cause)})`, { cause });
  }
}
