// Keeps one-shot clients ready, and asks Arti which circuit each of the used ones took.

import { now } from '../clock.ts';
import {
  countOneShots,
  makeOneShots,
  ONE_SHOTS_READY,
  putOneShot,
  type OneShots,
} from '../socks/one-shots.ts';
import { RpcRefusedError, type Rpc } from './rpc.ts';

export interface Path {
  /** Arti's name for the circuit: the numbers of its channel and of itself, such as `0.3`. */
  circuit: string;
  fingerprints: string[];
  /** Whether it goes on past its last relay to an onion service. */
  isRendezvous: boolean;
}

interface OneShot {
  id: string;
  /** When it was first seen to be taken. */
  takenAt?: number;
  path?: Path;
}

export class Paths {
  readonly oneShots: OneShots;
  readonly #rpc: Pick<Rpc, 'call'>;
  readonly #byNumber = new Map<number, OneShot>();
  #queue = Promise.resolve();

  constructor(rpc: Pick<Rpc, 'call'>, session: string) {
    this.#rpc = rpc;
    this.oneShots = makeOneShots(session);
  }

  /**
   * Replaces those that were taken, and asks for the paths that are not known yet. Arti can tell a
   * path from when it has sent the stream's BEGIN until it drops the circuit, even if the stream
   * was refused or has ended.
   */
  update(): Promise<void> {
    const update = async (): Promise<void> => {
      await Promise.all([this.#refill(), this.#describeTaken()]);
    };
    return (this.#queue = this.#queue.then(update, update));
  }

  of(number: number): Path | undefined {
    return this.#byNumber.get(number)?.path;
  }

  /** Lets go of those that were taken before `at`. */
  forget(at: number): void {
    for (const [number, { id, takenAt = Infinity }] of this.#byNumber) {
      if (takenAt >= at) continue;
      this.#byNumber.delete(number);
      this.#rpc.call(id, 'rpc:release').catch(() => {});
    }
  }

  async #refill(): Promise<void> {
    const { put, taken } = countOneShots(this.oneShots);
    const addOne = async (): Promise<void> => {
      const { id } = await this.#rpc.call(this.oneShots.session, 'arti:new_oneshot_client');
      this.#byNumber.set(putOneShot(this.oneShots, id), { id });
    };
    await Promise.all(Array.from({ length: ONE_SHOTS_READY - (put - taken) }, addOne));
  }

  async #describeTaken(): Promise<void> {
    const { taken } = countOneShots(this.oneShots);
    const unknown = [...this.#byNumber].filter(([number, { path }]) => number <= taken && !path);
    await Promise.all(unknown.map(([, oneShot]) => this.#describe(oneShot)));
  }

  async #describe(oneShot: OneShot): Promise<void> {
    oneShot.takenAt ??= now();
    try {
      const params = { include_deprecated_ids: true };
      const { path } = await this.#rpc.call(oneShot.id, 'arti:describe_path', params);
      const [only, ...otherLegs] = Object.entries(path);
      if (!only || otherLegs.length > 0) return;
      const [circuit, hops] = only;
      const relays = hops.flatMap((hop) => ('known_relay' in hop ? hop.known_relay.ids : []));
      oneShot.path = {
        circuit,
        fingerprints: relays.map(({ rsa = '' }) => rsa.toUpperCase()),
        isRendezvous: hops.some((hop) => 'virtual_hop' in hop),
      };
    } catch (error) {
      // The stream has no circuit yet, or never got one.
      if (!(error instanceof RpcRefusedError)) throw error;
    }
  }
}
