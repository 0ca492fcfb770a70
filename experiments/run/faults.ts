// Tells a site that broke the harness once from a machine that cannot measure at all.

import { EnvironmentError, messageOf } from '../../errors.ts';
import type { Result } from '../../results/store/store.ts';

/** One site can break a browser. This many in a row mean that the machine is at fault. */
const MAX_IN_A_ROW = 5;

/** Both `note` methods throw if the run should stop. */
export class Faults {
  /**
   * Counted for each lane (one of the jobs that run in parallel). With one shared count, a single
   * crash of tor would count once for every lane, and a working lane would reset a broken one's.
   */
  readonly #inARow = new Map<number, number>();
  #hasWorked = false;

  noteResults(lane: number, results: Result[]): void {
    this.#hasWorked = true;
    this.#note(lane, faultIn(results));
  }

  /** For a job that threw. Before any job has returned, the set-up is wrong, so this rethrows. */
  noteError(lane: number, error: unknown): void {
    if (!(error instanceof EnvironmentError) || !this.#hasWorked) throw error;
    this.#note(lane, messageOf(error));
  }

  #note(lane: number, fault: string | undefined): void {
    const count = fault === undefined ? 0 : (this.#inARow.get(lane) ?? 0) + 1;
    this.#inARow.set(lane, count);
    if (count < MAX_IN_A_ROW) return;
    throw new EnvironmentError(
      `stopped after ${count} harness faults in a row; the last: ${fault}`,
    );
  }
}

/** The error of the first harness fault among them, if there is one. */
export function faultIn(results: Result[]): string | undefined {
  const fault = results.find(({ measurement }) => measurement.outcome === 'harness-fault');
  return fault && (fault.measurement.error ?? 'no cause was given');
}
