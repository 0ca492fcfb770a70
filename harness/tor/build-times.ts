// Saves the circuit build times from which tor learns its timeout, for the next tor to start with.

import { createHash, randomUUID } from 'node:crypto';
import { mkdir, readFile, rename, rm, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import type { Control } from './control.ts';
import { setsOption } from './torrc.ts';
import type { BuildTimeout } from './tracker.ts';
import { quoteForTor } from './words.ts';

/** Options that change how long circuits take to build, or whether tor records the times at all. */
const PATH_OPTIONS = [
  'Bridge',
  'ClientTransportPlugin',
  'EntryNodes',
  'ExcludeExitNodes',
  'ExcludeNodes',
  'ExitNodes',
  'HTTPSProxy',
  'LearnCircuitBuildTimeout',
  'MiddleNodes',
  'OutboundBindAddress',
  'Socks4Proxy',
  'Socks5Proxy',
  'TCPProxy',
  'UseBridges',
  'UseEntryGuards',
];

/** tor keeps at most this many times (`CBT_NCIRCUITS_TO_OBSERVE` in its source). */
const MAX_TIMES = 1000;
/** tor reads its state before any consensus, so its defaults are in force. */
const INITIAL_TIMEOUT_S = 60;
const QUANTILE = 0.8;

/** The name of the saved history for this network and torrc. Lines are hashed, to hide bridges. */
export function buildTimesName(network: string, torrc: string[]): string {
  const lines = torrc.filter((line) => PATH_OPTIONS.some((option) => setsOption(line, option)));
  if (lines.length === 0) return network;
  return `${network}-${createHash('sha256').update(lines.join('\n')).digest('hex').slice(0, 16)}`;
}

/** The lines of tor's state file that hold the times, and how many those are. */
interface History {
  text: string;
  total: number;
}

const NONE: History = { text: '', total: 0 };

export class BuildTimes {
  readonly #keptPath: string;
  readonly #statePath: string;
  readonly #logPath: string;
  /** What we last read from the kept file, or wrote to it. */
  #known = NONE;

  /** `folder` is tor's data directory. */
  constructor(keptPath: string, folder: string) {
    this.#keptPath = keptPath;
    this.#statePath = join(folder, 'state');
    this.#logPath = join(folder, 'start.log');
  }

  get total(): number {
    return this.#known.total;
  }

  /** Call it before tor starts. It returns the torrc lines that `timeoutAtStart` needs. */
  async restore(): Promise<string[]> {
    this.#known = await readHistory(this.#keptPath);
    if (this.total === 0) return [];
    await writeFile(this.#statePath, this.#known.text);
    return [`Log ${quoteForTor(`[circ]info file ${this.#logPath}`)}`];
  }

  /**
   * The timeout that tor computed from the restored times. It does that before a controller can
   * connect, so this reads it from the log that `restore` asked for, and turns that log off.
   */
  async timeoutAtStart(control: Control): Promise<BuildTimeout> {
    await control.command('SETCONF Log="notice stdout"');
    const log = await readFile(this.#logPath, 'utf8');
    const ms = /(?:after waiting|Set circuit build timeout to) (\d+) ?m/.exec(log)?.[1];
    if (ms) {
      return { buildTimeoutMs: Number(ms), buildQuantile: QUANTILE, buildTimeoutLearned: true };
    }
    const [configured] = await control.getConf('CircuitBuildTimeout');
    const seconds = Number(configured) || INITIAL_TIMEOUT_S;
    return { buildTimeoutMs: seconds * 1000, buildQuantile: 1, buildTimeoutLearned: false };
  }

  /**
   * Saves the times from tor's state file. If another command has saved a longer history meanwhile,
   * that one stays. Our own earlier history is replaced even by a shorter one, because tor starts
   * afresh when it finds that the network has changed.
   */
  async keep(): Promise<void> {
    const ours = await readHistory(this.#statePath);
    if (ours.total === 0 || ours.text === this.#known.text) return;
    const kept = await readHistory(this.#keptPath);
    if (kept.text !== this.#known.text && kept.total > ours.total) return;
    await replace(this.#keptPath, ours.text);
    this.#known = ours;
  }
}

/**
 * A missing or damaged history is read as empty, since tor would refuse to start with a bad one.
 */
async function readHistory(path: string): Promise<History> {
  const file = await readFile(path, 'latin1').catch(() => '');
  const [totalLine, total] = /^TotalBuildTimes (\d+)$/m.exec(file) ?? [];
  const abandoned = /^CircuitBuildAbandonedCount (\d+)$/m.exec(file);
  const bins = [...file.matchAll(/^CircuitBuildTimeBin [1-9]\d{0,6} (\d+)$/gm)];
  const counts = abandoned ? [abandoned, ...bins] : bins;
  const sum = counts.reduce((times, [, count]) => times + Number(count), 0);
  if (bins.length === 0 || sum !== Number(total) || sum > MAX_TIMES) return NONE;
  return { text: `${[totalLine, ...counts.map(([line]) => line)].join('\n')}\n`, total: sum };
}

/** Replaces the file atomically, since another command may be reading it. */
async function replace(path: string, text: string): Promise<void> {
  const draft = join(dirname(path), `.${randomUUID()}`);
  await mkdir(dirname(path), { recursive: true, mode: 0o700 });
  try {
    await writeFile(draft, text);
    await rename(draft, path);
  } finally {
    await rm(draft, { force: true });
  }
}
