// The unattended service: every configured experiment on its schedule, until it is told to stop.

import { join } from 'node:path';
import type { Logger } from 'pino';
import { EnvironmentError, InputError, messageOf } from '../errors.ts';
import { Owner } from '../harness/process/owner.ts';
import { allOrFirstError } from '../promises.ts';
import { tryLock } from '../results/store/lock.ts';
import { Store } from '../results/store/store.ts';
import { enrolPeers, keepPulling, pullInTurns } from './peers/schedule.ts';
import { openRig } from '../experiments/run/runner.ts';
import { Archiver } from './archiving.ts';
import { noTorWarnings, type Config } from './config.ts';
import { keepHouse } from './housekeeping.ts';
import type { ServiceResources } from './resources.ts';
import { Scheduler } from './scheduler.ts';
import { Turns } from '../experiments/run/turns.ts';
import { keepServing } from './web.ts';

export class Service {
  readonly #log: Logger;
  readonly #abort = new AbortController();
  #config: Config;
  #drain = new AbortController();
  #stopping = false;

  constructor(config: Config, log: Logger) {
    this.#config = config;
    this.#log = log;
  }

  /** Resolves when the service has stopped. */
  run(): Promise<void> {
    return this.#withStore(async (store) => {
      while (!this.#stopping) {
        const config = this.#config;
        const names = config.experiments.map(({ name }) => name);
        store.schedules.keepOnly(names);
        const { peers = [] } = config;
        enrolPeers(store, peers);
        this.#log.info({ out: store.folder, experiments: names }, 'running');
        await this.#withRig(store, (resources, archiver) => {
          const loops = config.experiments.map((each) =>
            new Scheduler(each, resources).keepSchedule(),
          );
          loops.push(...peers.map((peer) => keepPulling(peer, config, resources)));
          // If one loop fails, the service stops. Otherwise it would look alive and do nothing.
          const all = [...loops, keepHouse(config, resources, archiver)];
          if (config.web)
            all.push(keepServing(config.web, store.folder, this.#log, resources.drain));
          return allOrFirstError(all.map((loop) => loop.finally(() => this.#drain.abort())));
        });
      }
      this.#log.info('stopped');
    });
  }

  /** Runs each experiment and pull once, whatever its schedule. False if any could not be run. */
  runOnce(): Promise<boolean> {
    return this.#withStore((store) =>
      this.#withRig(store, async (resources, archiver) => {
        const runs = this.#config.experiments.map((each) =>
          new Scheduler(each, resources).runOnce(),
        );
        const { peers = [] } = this.#config;
        enrolPeers(store, peers);
        runs.push(...peers.map((peer) => pullInTurns(peer, this.#config, resources)));
        const allRan = (await Promise.all(runs)).every(Boolean);
        await archiver
          ?.addDescriptors()
          .catch((error) => this.#log.error({ chore: 'descriptors' }, messageOf(error)));
        return allRan;
      }),
    );
  }

  /** Finishes the measurement under way, then starts afresh. A bad configuration changes nothing. */
  async reload(read: () => Promise<Config>): Promise<void> {
    try {
      const config = await read();
      if (config.out !== this.#config.out)
        throw new InputError('"out" can change only with a restart');
      this.#config = config;
      this.#log.info('reloading');
      this.#drain.abort();
    } catch (error) {
      this.#log.error(`keeping the old configuration: ${messageOf(error)}`);
    }
  }

  /** Finishes the measurement under way, then stops. */
  drain(): void {
    if (!this.#stopping) this.#log.info('stopping after the measurement under way');
    this.#stopping = true;
    this.#drain.abort();
  }

  /** Stops now. What was under way is done again after the next start. */
  abort(): void {
    this.drain();
    this.#abort.abort(new EnvironmentError('the service was stopped'));
  }

  #withStore<T>(work: (store: Store) => Promise<T>): Promise<T> {
    return Owner.during((owner) => {
      const store = owner.own(new Store(this.#config.out));
      const lock = tryLock(join(store.folder, 'locks', 'service'));
      if (!lock) throw new EnvironmentError(`another service is already using ${store.folder}`);
      owner.own(lock);
      return work(store);
    });
  }

  #withRig<T>(
    store: Store,
    work: (resources: ServiceResources, archiver?: Archiver) => Promise<T>,
  ): Promise<T> {
    const log = this.#log;
    for (const warning of this.#config.retentionWarnings ?? []) log.warn(warning);
    for (const warning of noTorWarnings(this.#config)) log.warn(warning);
    this.#drain = new AbortController();
    return Owner.during((owner) => {
      const callbacks = {
        signal: this.#abort.signal,
        onProgress: (text: string) => log.info(text),
        onWarning: (text: string) => log.warn(text),
      };
      const rig = openRig(store, callbacks, owner);
      const resources = { store, rig, log, turns: new Turns(), drain: this.#drain.signal };
      const { archive, source, experiments } = this.#config;
      const sources = experiments.map(({ options }) =>
        typeof options.source === 'string' ? options.source : source,
      );
      return work(resources, archive && new Archiver(archive, sources, resources));
    });
  }
}
