// Gives tor clients the facts of their relays, reading each new consensus while nothing is measured.

import { statusFacts } from '../../directory/relay-facts.ts';
import type { Consensus } from '../../directory/types/index.ts';
import { EnvironmentError, messageOf } from '../../errors.ts';
import type { TorClient } from './client.ts';
import { CommandRefusedError, type Control } from './control.ts';

/** Where a client's consensus is read. */
export interface Directory {
  /** Any text that changes when the consensus does. */
  edition(): Promise<string>;
  consensus(): Promise<Consensus>;
  countries(addresses: string[]): Promise<Map<string, string | undefined>>;
}

type Tor = Pick<TorClient, 'died' | 'relays' | 'isWatched'> &
  ({ control: Control } | { directory: Directory });

const ADDRESSES_PER_COMMAND = 500;
const IDLE_CHECK_MS = 5000;

/** Shared by all of a rig's tors, since parsing for one would delay another's timestamps. */
export class RelaySurvey {
  /** Gets each consensus before anything is measured under it. */
  onConsensus?: (consensus: Consensus) => Promise<unknown>;
  readonly #onWarning: (message: string) => void;
  /** The edition of the consensus that was last tried; empty if tor would not say. */
  readonly #tried = new WeakMap<Tor, string>();
  readonly #measurements = new Set<Promise<unknown>>();
  #reading?: Promise<void>;

  constructor(onWarning: (message: string) => void) {
    this.#onWarning = onWarning;
  }

  /** Runs `capture` with the facts up to date, and reads no consensus until it ends. Never nest it. */
  async measure<T>(tor: Tor, capture: () => Promise<T>): Promise<T> {
    await this.refresh(tor);
    while (this.#reading) await this.#reading;
    const running = capture();
    this.#measurements.add(running);
    return running.finally(() => this.#measurements.delete(running));
  }

  /** Never rejects: without a consensus, hops are unknown. */
  async refresh(tor: Tor, isWanted = (): boolean => true): Promise<void> {
    const edition = await directoryOf(tor)
      .edition()
      .catch(() => '');
    while (this.#reading) await this.#reading;
    if (this.#tried.get(tor) === edition || !isWanted()) return;
    this.#tried.set(tor, edition);
    this.#reading = this.#read(tor).finally(() => (this.#reading = undefined));
    await this.#reading;
  }

  /** For a recording, whose requests come at any time: refreshes only while no part is open. */
  refreshWhenIdle(tor: Tor): { close(): void } {
    const isIdle = (): boolean => !tor.isWatched;
    const timer = setInterval(() => void (isIdle() && this.refresh(tor, isIdle)), IDLE_CHECK_MS);
    return { close: () => clearInterval(timer) };
  }

  /** Calls `begin` now, or as soon as the consensus that is being read has been. */
  whenQuiet(begin: () => void): void {
    if (this.#reading) void this.#reading.then(() => this.whenQuiet(begin));
    else begin();
  }

  async #read(tor: Tor): Promise<void> {
    await Promise.allSettled(this.#measurements);
    tor.relays = undefined;
    try {
      const directory = directoryOf(tor);
      const consensus = await directory.consensus();
      const { relays, validAfter, validUntil } = consensus;
      const addresses = [...new Set(relays.map(({ address }) => address))];
      const countries = await directory.countries(addresses);
      const facts = new Map(
        relays.map((relay) => [
          relay.fingerprint,
          { nickname: relay.nickname, ...statusFacts(relay, countries.get(relay.address)) },
        ]),
      );
      tor.relays = { validAfter: +validAfter, validUntil: +validUntil, facts };
      await this.onConsensus?.(consensus).catch((error) =>
        this.#onWarning(`Cannot archive the consensus: ${messageOf(error)}`),
      );
    } catch (error) {
      if (!tor.died.aborted) this.#onWarning(`Relays will be unknown: ${messageOf(error)}`);
    }
  }
}

function directoryOf(tor: Tor): Directory {
  if ('directory' in tor) return tor.directory;
  const { control } = tor;
  return {
    edition: () => control.getInfo('consensus/valid-after'),
    consensus: () => currentConsensus(control),
    countries: (addresses) => countriesOf(control, addresses),
  };
}

/** tor may also hold a stale one of the flavour that it does not use. */
async function currentConsensus(control: Control): Promise<Consensus> {
  const { parseDocuments } = await import('../../directory/parse.ts');
  for (const name of ['consensus-microdesc', 'consensus']) {
    const text = await control.getInfo(`dir/status-vote/current/${name}`).catch(unlessRefused);
    if (!text) continue;
    const [document] = parseDocuments(Buffer.from(`${text}\n`), { file: `tor's ${name}` });
    if (document?.type === 'error') throw document;
    if (!document || !('consensusMethod' in document)) continue;
    const inUse = await control.getInfo('consensus/valid-after');
    if (+document.validAfter === Date.parse(`${inUse.replace(' ', 'T')}Z`)) return document;
  }
  throw new EnvironmentError('tor does not give out the consensus that it uses');
}

/** None if tor has no GeoIP file. */
async function countriesOf(control: Control, addresses: string[]): Promise<Map<string, string>> {
  const countries = new Map<string, string>();
  for (let from = 0; from < addresses.length; from += ADDRESSES_PER_COMMAND) {
    const keys = addresses.slice(from, from + ADDRESSES_PER_COMMAND).map((address) => {
      return `ip-to-country/${address}`;
    });
    const reply = await control.command(`GETINFO ${keys.join(' ')}`).catch(unlessRefused);
    for (const { text } of reply?.lines ?? []) {
      const [, address, country] = /^ip-to-country\/(.+)=(.+)$/.exec(text) ?? [];
      if (address && country) countries.set(address, country);
    }
  }
  return countries;
}

function unlessRefused(error: unknown): undefined {
  if (error instanceof CommandRefusedError) return undefined;
  throw error;
}
