// Has circuits ready when a job begins, whatever its place in a run.
//
// Arti replaces its spare exit circuits only every ten seconds, and not at all once it has twelve
// circuits, used or not. So each job opens a stream that leads nowhere, with its own isolation key.
// That leaves it a circuit that is built and that no other job can take.

import { createHash, generateKeyPairSync, randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { onionOf } from '../../results/onion-name.ts';
import { now } from '../clock.ts';
import { openCircuit } from '../socks/client.ts';
import type { Routing } from '../socks/routing.ts';
import type { ArtiClient } from './client.ts';
import type { LogEvent } from './log.ts';

const WAIT_MS = 15_000;
/** Arti may begin more spares as soon as it has finished some. */
const SETTLE_MS = 100;
/** No resolver has names under `.invalid` (RFC 6761), so no server is reached. */
const NOWHERE = 'spare.invalid';

export class Spares {
  /** Arti's spares for onion services, which it calls stems. It replaces those as they are used. */
  readonly #stems = { everBuilt: false, wanted: 0, failed: false };
  readonly #waitMs: number;
  #woken?: Promise<unknown>;

  constructor(waitMs = WAIT_MS) {
    this.#waitMs = waitMs;
  }

  record(event: LogEvent): void {
    const stems = this.#stems;
    if (event.kind === 'stems-wanted') Object.assign(stems, { wanted: event.count, failed: false });
    else if (event.kind === 'stems-failed') Object.assign(stems, { wanted: 0, failed: true });
    else if (event.kind === 'stem-built') {
      Object.assign(stems, { wanted: stems.wanted - 1, everBuilt: true });
    }
  }

  /** Whether they are ready for a load of `url`, or without one for any site. */
  prepare(
    arti: ArtiClient,
    job: { url?: string; isolationKey: string; routing?: Routing },
    signal: AbortSignal,
  ): Promise<boolean> {
    const { url = `https://${NOWHERE}/`, isolationKey, routing } = job;
    if (onionOf(url)) return this.#awaitStems(arti, signal);
    const { port, protocol } = new URL(url);
    // A page can use both of the web's ports, and an exit may allow only one.
    const ports = new Set([Number(port) || (protocol === 'https:' ? 443 : 80), 443, 80]);
    const urls = [...ports].map((each) => `http://${NOWHERE}:${each}/`);
    const via = { tor: arti.socks, isolationKey, portMap: routing?.portMap };
    return claimCircuits(arti, urls, via, { timeoutMs: this.#waitMs, signal });
  }

  async #awaitStems(arti: ArtiClient, signal: AbortSignal): Promise<boolean> {
    const stems = this.#stems;
    // Arti builds its first ones only after half a minute, or once an onion service is asked for.
    if (!stems.everBuilt) {
      const via = { tor: arti.socks, isolationKey: randomUUID() };
      const limits = { timeoutMs: 4 * this.#waitMs, signal };
      this.#woken ??= openCircuit(`http://${unusedOnionName()}.onion/`, via, limits);
    }
    await this.#woken;
    for (
      const endAt = now() + this.#waitMs;
      now() < endAt && !signal.aborted && !arti.died.aborted;
    ) {
      const wasDone = stems.wanted <= 0;
      await sleep(SETTLE_MS);
      if (wasDone && stems.wanted <= 0) return stems.everBuilt && !stems.failed;
    }
    return false;
  }
}

async function claimCircuits(
  arti: ArtiClient,
  urls: string[],
  via: Parameters<typeof openCircuit>[1],
  limits: Parameters<typeof openCircuit>[2],
): Promise<boolean> {
  const watch = arti.watch();
  const connections = await Promise.all(urls.map((url) => openCircuit(url, via, limits)));
  const { streams, circuits } = (await watch.finish(connections)).tor;
  const open = circuits.filter(({ events }) => !events.some(({ status }) => status === 'CLOSED'));
  const isReady = ({ events }: (typeof streams)[number]): boolean =>
    events.some(({ circuitId }) => open.some(({ id }) => id === circuitId));
  return streams.length === urls.length && streams.every(isReady);
}

/** A well-formed address whose key is thrown away (rend-spec, "Encoding onion addresses"). */
function unusedOnionName(): string {
  const { x = '' } = generateKeyPairSync('ed25519').publicKey.export({ format: 'jwk' });
  const [key, version] = [Buffer.from(x, 'base64url'), Buffer.of(3)];
  const digest = createHash('sha3-256').update('.onion checksum').update(key).update(version);
  const bytes = [...key, ...digest.digest().subarray(0, 2), ...version];
  const bits = bytes.map((byte) => byte.toString(2).padStart(8, '0')).join('');
  return bits.replace(/.{5}/g, (five) =>
    'abcdefghijklmnopqrstuvwxyz234567'.charAt(parseInt(five, 2)),
  );
}
