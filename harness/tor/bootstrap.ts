// Follows tor's bootstrap until it can build circuits and has stopped downloading.

import { setTimeout as sleep } from 'node:timers/promises';
import { EnvironmentError } from '../../errors.ts';
import { now } from '../clock.ts';
import { within } from '../process/wait.ts';
import type { Control, TorEvent } from './control.ts';
import { parseWords, type Words } from './words.ts';

export interface BootstrapOptions {
  /** A slow bootstrap is fine as long as it moves; this is how long it may stand still. */
  stallMs?: number;
  onProgress?: (percent: number, summary: string) => void;
  /** Gets each problem once, while the wait goes on. */
  onProblem?: (problem: string) => void;
  /** What tor has logged, as the end of a sentence. */
  explain?: () => string;
  signal?: AbortSignal;
}

/** tor gives a silent directory five minutes (`TestingDirConnectionMaxStall`), then tries another. */
export const STALL_MS = 330_000;
/**
 * After this long without progress we print a hint, since tor does not warn of every dead end, such
 * as a transport that will not start.
 */
export const HINT_AFTER_MS = 30_000;
/**
 * The percentage stands still while the consensus downloads, so reading this many bytes also counts
 * as progress. Handshakes alone take fewer.
 */
const PROGRESS_BYTES = 100_000;
const DIRECTORY_TIMEOUT_MS = 120_000;
/** Matches the streams of tor's own directory requests, whose target names a relay. */
const DIRECTORY_STREAM = /\.\$[0-9A-F]{40}\.exit:\d+$/m;

export async function awaitBootstrap(control: Control, options: BootstrapOptions): Promise<void> {
  const { stallMs = STALL_MS, onProgress, onProblem, explain, signal } = options;
  const state = { percent: -1, summary: 'starting', skew: '', warning: '', readBytes: 0 };
  const told = new Set<string>();
  let moved = (): void => {};

  const tell = (problem: string): void => {
    if (!told.has(problem)) onProblem?.(problem);
    told.add(problem);
  };
  const update = (status: Words): void => {
    const { positional, keywords } = status;
    const skew = skewIn(status);
    if (skew) tell((state.skew ||= skew));
    if (positional[1] !== 'BOOTSTRAP') return;
    // HOSTADDR and HOSTID are left out, since they can name a bridge.
    const warning = skew ? undefined : keywords.get('WARNING');
    if (warning && keywords.get('RECOMMENDATION') === 'warn') tell(warning);
    state.warning = warning ?? state.warning;
    const percent = Number(keywords.get('PROGRESS'));
    if (!(percent > state.percent)) return;
    Object.assign(state, {
      percent,
      summary: keywords.get('SUMMARY') ?? '',
      warning: warning ?? '',
      readBytes: 0,
    });
    onProgress?.(percent, state.summary);
    moved();
  };
  const listener = (event: TorEvent): void => {
    if (event.type.startsWith('STATUS_')) update(event);
    // With a wrong clock, tor fetches and rejects the same documents again and again.
    if (event.type !== 'BW' || state.skew) return;
    state.readBytes += Number(event.positional[0]);
    if (!(state.readBytes >= PROGRESS_BYTES)) return;
    state.readBytes = 0;
    moved();
  };
  const standstill = (ms: number): string => {
    const problem = [state.skew, state.warning].filter(Boolean).join('; ');
    const logged = explain?.();
    return (
      `bootstrap stood at ${state.percent}% (${state.summary}) for ${ms / 1000} s` +
      `${problem && `: ${problem}`}; check the network, the clock and any bridges` +
      (logged ? `. It logged${logged}` : '')
    );
  };
  const error = (): Error => new EnvironmentError(`tor's ${standstill(stallMs)}`);

  control.on('event', listener);
  try {
    await control.subscribe('STATUS_CLIENT', 'STATUS_GENERAL', 'BW');
    update(parseWords(await control.getInfo('status/bootstrap-phase')));
    while (state.percent < 100) {
      const hint = setTimeout(() => tell(standstill(HINT_AFTER_MS)), HINT_AFTER_MS);
      await within(new Promise<void>((resolve) => (moved = resolve)), {
        signals: [signal, control.died],
        timeout: { ms: stallMs, error },
      }).finally(() => clearTimeout(hint));
    }
  } finally {
    control.off('event', listener);
  }
}

/** Also reads bootstrap warnings, which are the only trace of a skew seen before we subscribed. */
function skewIn({ positional, keywords }: Words): string | undefined {
  const seconds = Number(
    positional[1] === 'CLOCK_SKEW'
      ? (keywords.get('SKEW') ?? keywords.get('MIN_SKEW'))
      : /^Clock skew (-?\d+)/.exec(keywords.get('WARNING') ?? '')?.[1],
  );
  if (!seconds) return undefined;
  const minutes = Math.round(Math.abs(seconds) / 60);
  return `this machine's clock is about ${minutes} min ${seconds < 0 ? 'behind' : 'ahead'}`;
}

/**
 * Waits until tor has a current consensus and has stopped downloading. tor reports 100% with a
 * consensus that expired up to a day ago, and with descriptors for 60% of the paths. It then
 * downloads the rest through the guard that a measurement would use. After `limitMs` this gives up
 * and lets the run go on.
 */
export async function awaitLiveConsensus(
  control: Control,
  options: { onProgress?: (message: string) => void; signal?: AbortSignal; limitMs?: number },
): Promise<void> {
  const { onProgress, signal, limitMs = DIRECTORY_TIMEOUT_MS } = options;
  const ask = (key: string): Promise<string> => control.getInfo(key).catch(() => '');
  const startedAt = now();
  let said: string | undefined;
  for (;;) {
    const validUntil = await ask('consensus/valid-until');
    const expired = Date.parse(`${validUntil.replace(' ', 'T')}Z`) < Date.now();
    if (!expired && !DIRECTORY_STREAM.test(await ask('stream-status'))) return;
    const awaited = expired ? 'a current consensus' : "the end of tor's directory downloads";
    if (now() - startedAt >= limitMs) {
      return onProgress?.(`Going on without ${awaited}${expired ? '; check the clock' : ''}`);
    }
    if (said !== awaited) onProgress?.(`Waiting for ${(said = awaited)}`);
    await within(sleep(100), { signals: [signal, control.died] });
  }
}
