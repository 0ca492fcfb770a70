// Waits until tor has its spare circuits ready, and gives up soon on those that it will not build.
//
// Every second, tor replaces the spares that were used (`circuit_predict_and_launch_new`). How many
// it keeps depends on the consensus, its version and its guards. So the numbers here are first
// guesses, which are corrected by what this tor is seen to do.

import { setTimeout as sleep } from 'node:timers/promises';
import { now } from '../clock.ts';
import { bestEffort } from '../process/wait.ts';
import { isUnused, type OpenCircuit, type OpenCircuits } from './circuits.ts';
import { CommandRefusedError, type Control } from './control.ts';

/** Conflux sets and single circuits lead to exits, and internal circuits to onion services. */
type Counts = Record<'sets' | 'singles' | 'internal', number>;

export interface SpareRequest {
  onion: boolean;
  /** How many other jobs are under way, and how many of those have yet to take a circuit. */
  others: () => { running: number; starting: number };
  /** Gives tor a reason to build spares, which it stops doing 30 to 60 minutes after their last use. */
  wake: () => Promise<void>;
  signal: AbortSignal;
}

export interface SpareLimits {
  waitMs: number;
  /** A tor that has built nothing for this long has all that it wants. */
  stillMs: number;
}

const LIMITS: SpareLimits = { waitMs: 15_000, stillMs: 2500 };
/** `cfx_max_prebuilt_set`, `MIN_CIRCUITS_HANDLING_STREAM` and `SUFFICIENT_INTERNAL_HS_CLIENTS`. */
const USUAL: Counts = { sets: 3, singles: 2, internal: 3 };
/** tor builds no more sets once it has this many, used or not (`cfx_max_linked_set`). */
const MAX_SETS = 10;
const LEGS_IN_A_SET = 2;
/**
 * A pause after the last spare is built. Nothing answers the last cell of a conflux leg's
 * handshake, so TCP acknowledges it only after 40 ms, and until then each link would hold back the
 * next cell.
 */
const SETTLE_MS = 100;

export class Spares {
  readonly #control: Control;
  readonly #circuits: OpenCircuits;
  readonly #limits: SpareLimits;
  readonly #expected = { ...USUAL };
  #conflux = false;
  #changedAt = -Infinity;

  constructor(control: Control, circuits: OpenCircuits, limits = LIMITS) {
    this.#control = control;
    this.#circuits = circuits;
    this.#limits = limits;
    circuits.on('change', () => (this.#changedAt = now()));
  }

  /** Whether this tor's spares were conflux sets at the last wait. */
  get areSets(): boolean {
    return this.#conflux && this.#expected.sets > 0;
  }

  /** Returns whether tor has the spares when the wait ends. Calls must not overlap. */
  async wait({ onion, others, wake, signal }: SpareRequest): Promise<boolean> {
    if (!(await this.areWanted())) return false;
    this.#conflux = ((await this.#setting('ConfluxEnabled')) ?? '0') !== '0';
    const endAt = now() + this.#limits.waitMs;
    let busyAt = now();
    let woken = false;
    for (;;) {
      signal.throwIfAborted();
      // Asked first, so that a spare which is taken meanwhile is never counted as free.
      const { running, starting } = others();
      const circuits = await this.#circuits.list();
      const spares = this.#count(circuits);
      const kind = this.#kind(onion);
      const expected = this.#expected[kind];
      if (expected === 0) return false;
      // Jobs that run side by side never leave tor idle, so each needs only a spare of its own.
      if (spares[kind] - starting >= (running > 0 && !onion ? 1 : expected)) {
        const settleMs = this.#changedAt + SETTLE_MS - now();
        if (running === 0 && settleMs > 0) await sleep(settleMs);
        return true;
      }

      const othersHoldThem =
        spares[kind] >= expected || (running > 0 && countSets(circuits) >= MAX_SETS);
      if (othersHoldThem || circuits.some((c) => isBeingBuilt(c, onion))) busyAt = now();
      const still = now() - busyAt > this.#limits.stillMs;
      if (now() > endAt || (still && woken)) {
        this.#expected[kind] = Math.min(expected, spares[kind]);
        const other = this.#kind(onion);
        this.#expected[other] = Math.min(this.#expected[other], spares[other]);
        return still && spares[other] > starting;
      }
      if (still) {
        await wake();
        [woken, busyAt] = [true, now()];
      }
      await this.#change();
    }
  }

  /** False if tor's settings forbid spares. */
  async areWanted(): Promise<boolean> {
    return (await this.#setting('__DisablePredictedCircuits')) !== '1';
  }

  /** Counts the spares. If there are more than expected, the expectation goes back to the usual. */
  #count(circuits: OpenCircuit[]): Counts {
    const unused = circuits.filter(isUnused);
    const singles = unused.filter(({ legs: [leg] }) => leg?.built && isPlain(leg.purpose));
    const internal = singles.filter((circuit) => circuit.internal).length;
    const spares = { sets: countSets(unused), singles: singles.length - internal, internal };
    for (const kind of ['sets', 'singles', 'internal'] as const) {
      if (spares[kind] > this.#expected[kind]) this.#expected[kind] = USUAL[kind];
    }
    return spares;
  }

  #kind(onion: boolean): keyof Counts {
    if (onion) return 'internal';
    return this.areSets ? 'sets' : 'singles';
  }

  /** Also ends after a moment, since a tor that stands still sends no event. */
  async #change(): Promise<void> {
    let changed = (): void => {};
    const change = new Promise<void>((resolve) => (changed = resolve));
    this.#circuits.on('change', changed);
    await bestEffort(change, 100);
    this.#circuits.off('change', changed);
  }

  /** Undefined if this tor is too old to know the option. */
  async #setting(option: string): Promise<string | undefined> {
    try {
      return (await this.#control.getConf(option))[0];
    } catch (error) {
      if (error instanceof CommandRefusedError) return undefined;
      throw error;
    }
  }
}

function isPlain(purpose: string): boolean {
  return purpose === 'GENERAL' || purpose === 'HS_VANGUARDS';
}

function countSets(circuits: OpenCircuit[]): number {
  return circuits.reduce((sum, { legs }) => {
    const linked = legs.filter(({ purpose }) => purpose === 'CONFLUX_LINKED');
    return sum + Math.ceil(linked.length / LEGS_IN_A_SET);
  }, 0);
}

/** tor builds one single circuit a second, those to exits first, so they hold up internal ones. */
function isBeingBuilt({ legs, internal }: OpenCircuit, onion: boolean): boolean {
  if (internal && !onion) return false;
  return legs.some(({ built, purpose }) =>
    purpose === 'CONFLUX_UNLINKED' ? !onion : !built && isPlain(purpose),
  );
}
