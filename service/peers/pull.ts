// Pulls what is new from one peer, and notes in the store how that went.

import { messageOf, Torperf2Error } from '../../errors.ts';
import { statusOf } from '../../input/download.ts';
import type { PeerState } from '../../results/store/peers.ts';
import { prunedBefore, type Retention } from '../../results/store/retention.ts';
import type { Store } from '../../results/store/store.ts';
import { formatCount, formatDuration } from '../../results/units.ts';
import { readFeed } from './feed.ts';
import type { Intake, PullCounts } from './intake.ts';
import { openLink, type FindSocks } from './link.ts';
import { readAnalyses } from './onionperf.ts';
import { exposesToken, STALE_AFTER_MS, type Peer } from './peer.ts';

export interface PullOptions {
  signal?: AbortSignal;
  /** Called only for an onion address. */
  socks?: FindSocks;
  /** Results that these rules would remove at once are not stored. */
  retention?: Retention;
  /** Read everything again, wherever the last pull ended. */
  fromStart?: boolean;
  /** Wraps each request with its work, so that a scheduler can make it wait its turn. */
  turn?: <T>(step: () => Promise<T>) => Promise<T>;
  onWarning?: (message: string) => void;
  onProgress?: (counts: PullCounts) => void;
}

export interface Pulled extends PullCounts {
  peer: string;
  stale: boolean;
  /** Why it did not reach the end. What came before is kept. */
  error: string | null;
}

const MAX_REPORTS = 20;

/** A peer's failure is part of the result. Only an interruption or a bug is thrown. */
export async function pull(store: Store, peer: Peer, options: PullOptions = {}): Promise<Pulled> {
  const { signal = new AbortController().signal, turn = (step) => step() } = options;
  const { maxAgeMs = Infinity, maxFileAgeMs = Infinity } = options.retention ?? {};
  // A message can quote the peer's answer, which could hold the token.
  const withoutToken = (text: string): string =>
    peer.token ? text.replaceAll(peer.token, '…') : text;
  const warn = (text: string): void => options.onWarning?.(`${peer.name}: ${withoutToken(text)}`);
  const state = { ...stateOf(store, peer), lastAttemptAt: Date.now() };
  const counts = { added: 0, known: 0, attached: 0, expired: 0, damaged: 0 };
  if (exposesToken(peer)) warn('its token is sent unencrypted; use https or an onion address');

  try {
    const intake: Intake = {
      store,
      peer,
      counts,
      get: await turn(() => openLink(peer, signal, options.socks)),
      position: options.fromStart ? {} : store.peers.position(peer.name),
      newestAt: state.newestAt,
      keptSince: () => ({
        records: Math.max(prunedBefore(store), Date.now() - maxAgeMs),
        hars: Date.now() - maxFileAgeMs,
      }),
      report(problem) {
        if (++counts.damaged <= MAX_REPORTS) warn(problem);
      },
    };
    const steps = peer.kind === 'api' ? readFeed(intake) : readAnalyses(intake);
    const step = async (): Promise<boolean | undefined> => {
      signal.throwIfAborted();
      const before = JSON.stringify([intake.position, intake.newestAt]);
      try {
        return (await steps.next()).done;
      } finally {
        state.newestAt = intake.newestAt;
        if (JSON.stringify([intake.position, intake.newestAt]) !== before)
          store.peers.put(state, intake.position);
      }
    };
    while (!(await turn(step))) options.onProgress?.(counts);
    state.lastSuccessAt = Date.now();
    state.error = null;
  } catch (error) {
    signal.throwIfAborted();
    if (!(error instanceof Torperf2Error)) throw error;
    const hint = statusOf(error) === 401 ? '; its token is missing or wrong' : '';
    state.error = withoutToken(messageOf(error)) + hint;
  }
  // A new peer is saved only after a success, or `check` would report a mistyped address for ever.
  const isPeer = store.peers.all().some(({ name }) => name === peer.name);
  if (isPeer || state.error === null) await turn(async () => store.peers.put(state));

  if (counts.damaged > MAX_REPORTS) warn(`and ${formatCount(counts.damaged - MAX_REPORTS)} more`);
  const ageMs = Date.now() - (state.newestAt ?? -Infinity);
  const stale = ageMs > state.staleAfterMs;
  if (stale && state.newestAt !== null)
    warn(`it is stale: its newest result is ${formatDuration(ageMs)} old`);
  else if (stale && state.error === null) warn('it is stale: it has no results');
  return { peer: peer.name, ...counts, stale, error: state.error };
}

export function stateOf(store: Store, { name, staleAfterMs }: Peer): PeerState {
  const never = { newestAt: null, lastAttemptAt: null, lastSuccessAt: null, error: null };
  const known = store.peers.all().find((state) => state.name === name);
  const state = known ?? { name, scheduled: false, staleAfterMs: STALE_AFTER_MS, ...never };
  return { ...state, staleAfterMs: staleAfterMs ?? state.staleAfterMs };
}
