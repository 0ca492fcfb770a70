// Reads the service's configuration file into experiments that are ready to run.

import { hostname } from 'node:os';
import { resolve } from 'node:path';
import { z } from 'zod';
import { InputError, messageOf, Torperf2Error } from '../errors.ts';
import { checkQueueable, toQueueAddress, type QueueAddress } from '../experiments/fleet/address.ts';
import { clientsOf, usableBy } from '../experiments/options/client.ts';
import { asksForLab, TOR_OPTIONS, type TorOptions } from '../experiments/options/load.ts';
import type { QueueOptions } from '../experiments/options/queue.ts';
import { toPlanningSetup } from '../experiments/run/setup.ts';
import { NO_TOR_WARNING } from '../harness/carriers/direct.ts';
import { shapeOf, withDefaults } from '../input/options.ts';
import { openYamlFile, type YamlFile } from '../input/yaml.ts';
import type { Retention } from '../results/store/retention.ts';
import { toPeer, type Peer, type PeerOptions } from './peers/peer.ts';
import type { Experiment, ExperimentType } from '../experiments/run/experiment.ts';
import { findType } from '../experiments/registry.ts';
import { toArchiveSettings, type ArchiveSettings } from './archiving.ts';
import { experimentSchema, SERVICE_OPTIONS } from './config-schema.ts';
import { toRetention } from './retention-rules.ts';
import { toTimetable, type Timetable, type When } from './timetable.ts';
import { toWebSettings, type WebSettings } from './web.ts';

export interface Scheduled {
  name: string;
  type: ExperimentType;
  options: Options;
  experiment: Experiment;
  timetable: Timetable;
  overlap: boolean;
  /** Set if workers make its loads. `type` is what they know the experiment by. */
  queue?: { address: QueueAddress; type: string };
}

export interface Config {
  source: string;
  out: string;
  publish: boolean;
  /** Absent if nothing is served. */
  web?: WebSettings;
  /** Absent if nothing is archived. */
  archive?: ArchiveSettings;
  retention: Retention;
  /** One for each rule of retention that is not applied. */
  retentionWarnings?: string[];
  experiments: Scheduled[];
  peers?: Peer[];
  /** How to reach the peers that have onion addresses. */
  peerTor?: TorOptions;
}

type Options = Record<string, unknown>;
type Entry = When &
  Options & { name: string; type: string; overlap?: boolean; queue?: QueueOptions };

const outline = z.strictObject({
  ...shapeOf(SERVICE_OPTIONS),
  experiments: z.array(z.looseObject({ type: z.string() })),
});

/** Paths in the file are relative to the working directory. */
export async function readConfig(path: string): Promise<Config> {
  const file = openYamlFile(path);
  const { experiments: entries, defaults, retention, ...settings } = file.read(outline);
  const { source = hostname(), out, publish } = withDefaults(SERVICE_OPTIONS, settings);

  const names = new Set<string>();
  const experiments: Scheduled[] = [];
  for (const [index, { type: reference }] of entries.entries()) {
    const place = ['experiments', index];
    const type = await findType(reference).catch((error) =>
      file.refuse([...place, 'type'], messageOf(error)),
    );
    const entry = file.read(experimentSchema(z.string(), type), place) as Entry;
    try {
      if (names.has(entry.name)) throw new InputError('another experiment has that name');
      names.add(entry.name);
      experiments.push(...schedule(entry, type, { source, ...defaults }));
    } catch (error) {
      const blamed = placeOf(error, entry, place) ?? placeOf(error, defaults ?? {}, ['defaults']);
      file.refuse(blamed ?? place, `${entry.name}: ${messageOf(error)}`);
    }
  }
  return {
    source,
    out: resolve(out),
    publish,
    web: toWebSettings(settings.web),
    archive: readArchive(file, settings.archive),
    ...toRetention(retention),
    experiments,
    peers: readPeers(file, settings.peers ?? []),
    peerTor: torOptionsOf({ source, ...defaults }),
  };
}

/** One for each experiment that this machine runs without Tor, outside the lab. */
export function noTorWarnings({ experiments }: Config): string[] {
  return experiments
    .filter(
      ({ options, queue }) => !queue && !asksForLab(options) && clientsOf(options).includes('none'),
    )
    .map(({ name }) => `${name}: ${NO_TOR_WARNING}`);
}

/** The place in the file of the first option that `error` mentions and `settings` contain. */
function placeOf(
  error: unknown,
  settings: object,
  place: PropertyKey[],
): PropertyKey[] | undefined {
  const mentioned = error instanceof Torperf2Error ? error.optionNames : [];
  const path = mentioned.map((name) => name.split('.')).find(([name = '']) => name in settings);
  return path && [...place, ...path];
}

function readArchive(
  file: YamlFile,
  given?: z.infer<typeof SERVICE_OPTIONS.archive.schema>,
): ArchiveSettings | undefined {
  try {
    return toArchiveSettings(given);
  } catch (error) {
    return file.refuse(['archive', 'dirPort'], `"dirPort" ${messageOf(error)}`);
  }
}

function readPeers(file: YamlFile, entries: PeerOptions[]): Peer[] {
  const peers: Peer[] = [];
  for (const [index, entry] of entries.entries()) {
    try {
      const peer = toPeer(entry);
      if (peers.some(({ name }) => name === peer.name))
        throw new InputError('another peer has that name or address');
      peers.push(peer);
    } catch (error) {
      file.refuse(['peers', index], messageOf(error));
    }
  }
  return peers;
}

/** Where the defaults name several tors, peers are reached through the first. */
function torOptionsOf(defaults: Options): TorOptions {
  return z.object(shapeOf(TOR_OPTIONS)).parse(expand(defaults)[0]?.options);
}

function schedule(entry: Entry, type: ExperimentType, defaults: Options): Scheduled[] {
  const { name, type: reference, every, cron, offset, overlap = false, queue, ...own } = entry;
  const usable = usableBy(defaults, clientsOf({ ...defaults, ...own }));
  const inherited = Object.entries(usable).filter(([key]) => key in type.options);
  const merged: Options = { ...Object.fromEntries(inherited), ...own };
  // A bridge or a proxy in the defaults must not be lost because an experiment adds a line.
  if ('torrc' in merged) merged.torrc = [usable.torrc ?? [], own.torrc ?? []].flat();

  const address = queue && toQueueAddress(queue);
  if (address) checkQueueable(type, merged);

  return expand(merged).map(({ suffix, options }) => ({
    name: name + suffix,
    type,
    options,
    experiment: type.create(options as never, address ? toPlanningSetup : undefined),
    queue: address ? { address, type: reference } : undefined,
    timetable: toTimetable({ every, cron, offset }, `${String(options.source)} ${name}${suffix}`),
    overlap,
  }));
}

/** Each tor and each size makes an experiment of its own, named `name/tor/size`. */
function expand(options: Options): { suffix: string; options: Options }[] {
  const { tor, sizes } = options;
  const tors: [string, Options][] =
    typeof tor === 'object' && tor !== null
      ? Object.entries(tor).map(([key, path]) => [
          Array.isArray(tor) ? `/tor${+key + 1}` : `/${key}`,
          { tor: path },
        ])
      : [['', {}]];
  if (tors.length === 0) throw new InputError('"tor" names no binary');
  const distinct = Array.isArray(sizes) ? [...new Set(sizes)] : [];
  const each: [string, Options][] =
    distinct.length > 1
      ? distinct.map((size) => [`/${String(size).replace(' ', '')}`, { sizes: [size] }])
      : [['', {}]];
  return tors.flatMap(([torName, oneTor]) =>
    each.map(([sizeName, oneSize]) => ({
      suffix: torName + sizeName,
      options: { ...options, ...oneTor, ...oneSize },
    })),
  );
}
