// The Arti that measurements go through, and what it tells about their connections.

import { setImmediate as nextTurn } from 'node:timers/promises';
import type { TorLog } from '../../results/logs.ts';
import type { DescriptorEvent } from '../../results/transfer-logs.ts';
import { now, wallClockOffset } from '../clock.ts';
import { Owner, type Closable } from '../process/owner.ts';
import { bestEffort, within } from '../process/wait.ts';
import type { SocksServer } from '../socks/proxy.ts';
import { validNow, withFacts, type RelayTable } from '../tor/client.ts';
import type { Directory } from '../tor/relay-survey.ts';
import { trace } from '../trace.ts';
import { startDaemon, type Daemon, type DaemonOptions } from './daemon.ts';
import { directoryIn } from './directory.ts';
import { parseLogLine, type LogEvent } from './log.ts';
import { Paths } from './paths.ts';
import { Tracker, type Connection, type Period } from './tracker.ts';

export interface ClientOptions extends DaemonOptions {
  /** How long Arti may take to tell the paths of a load. */
  answerMs?: number;
}

export interface Watch {
  /** Ends it, and tells what became of `connections`. */
  finish(connections: Connection[]): Promise<Watched>;
}

export interface Watched {
  tor: TorLog;
  descriptors: DescriptorEvent[];
  /** Whether no relay could be reached. */
  cutOff: boolean;
}

/** Arti can drop a circuit that has broken or grown old, so paths are asked for during a load too. */
const UPDATE_EVERY_MS = 500;
const ANSWER_MS = 10_000;

export class ArtiClient implements Closable {
  readonly socks: SocksServer;
  readonly died: AbortSignal;
  readonly directory: Directory;
  /** Hops get their facts from this, while it is valid. */
  relays?: RelayTable;
  readonly #daemon: Daemon;
  readonly #tracker: Tracker;
  readonly #paths: Paths;
  readonly #watches = new Set<Period>();
  readonly #answerMs: number;
  readonly #timer: NodeJS.Timeout;

  /** `onEvent` gets all that Arti logs, from its start. */
  static launch(options: ClientOptions, onEvent: (event: LogEvent) => void): Promise<ArtiClient> {
    return Owner.build(async (owner) => {
      const tracker = new Tracker();
      const daemon = await startDaemon(options, (line) => {
        trace?.('arti', line);
        const event = parseLogLine(line);
        if (!event) return;
        tracker.record(event);
        onEvent(event);
      });
      const client = owner.own(new ArtiClient(daemon, tracker, options));
      await within(client.#paths.update(), { signals: [options.signal] });
      return client;
    });
  }

  private constructor(daemon: Daemon, tracker: Tracker, { lab, answerMs }: ClientOptions) {
    this.#answerMs = answerMs ?? ANSWER_MS;
    this.#daemon = daemon;
    this.#tracker = tracker;
    this.#paths = new Paths(daemon.rpc, daemon.session);
    this.socks = { ...daemon.socks, oneShots: this.#paths.oneShots };
    this.died = daemon.died;
    this.directory = directoryIn(daemon.cache, { inLab: lab !== undefined });
    const update = (): void => void (this.isWatched && this.#paths.update().catch(() => {}));
    this.#timer = setInterval(update, UPDATE_EVERY_MS).unref();
  }

  get isWatched(): boolean {
    return this.#watches.size > 0;
  }

  watch(): Watch {
    const period = { wallClockOffsetMs: wallClockOffset(), since: now() };
    this.#watches.add(period);
    const relays = validNow(this.relays);
    return {
      finish: async (connections) => {
        await bestEffort(this.#paths.update(), this.#answerMs);
        // If it has died, the caller must hear of that before it blames the site.
        await this.ping();
        // What Arti logged before it answered is in the pipe by now, and is read in this turn.
        await nextTurn();
        const log = this.#tracker.toLog(connections, (number) => this.#paths.of(number), period);
        const watched = {
          tor: { ...log, circuits: withFacts(log.circuits, relays) },
          descriptors: this.#tracker.descriptorEvents(period),
          cutOff: this.#tracker.wasCutOff(period, now()),
        };
        this.#watches.delete(period);
        const [oldest = { ...period, since: now() }] = this.#watches;
        this.#paths.forget(oldest.since);
        this.#tracker.forget(oldest);
        return watched;
      },
    };
  }

  ping(): Promise<void> {
    return this.#daemon.ping();
  }

  close(): Promise<void> | void {
    clearInterval(this.#timer);
    return this.#daemon.close();
  }
}
