// The service's archive: each consensus that it measured under, and the descriptors of its relays.

import { join } from 'node:path';
import { z } from 'zod';
import { Archive } from '../directory/archive/archive.ts';
import { fetchFromPath, originOf, queries } from '../directory/archive/dir-port.ts';
import { parseDocuments } from '../directory/parse.ts';
import { overloadAt, trafficAt } from '../directory/relay-facts.ts';
import type { DirectoryDocument, ExtraInfo } from '../directory/types/index.ts';
import type { ServerDescriptor } from '../directory/types/index.ts';
import { verifyDocument } from '../directory/verify.ts';
import { InputError } from '../errors.ts';
import { LOOPBACK } from '../harness/process/listener.ts';
import { shapeOf, type OptionTable } from '../input/options.ts';
import type { Measurement, Network } from '../results/measurement.ts';
import type { Hop, RelayFacts } from '../results/tor.ts';
import { addFacts, relaysOf } from './annotate.ts';
import type { ServiceResources } from './resources.ts';

export const ARCHIVE_OPTIONS = {
  dirPort: {
    schema: z.string(),
    help: "the HOST:PORT of a directory port to fetch relays' descriptors from",
    details: 'The lab needs none.',
  },
} satisfies OptionTable;

export const archiveSchema = z.union(
  [z.boolean(), z.strictObject(shapeOf(ARCHIVE_OPTIONS))],
  'must be true, false or { dirPort: HOST:PORT }',
);

export interface ArchiveSettings {
  /** Where descriptors come from, except in the lab. */
  origin?: string;
}

interface Descriptors {
  server: ServerDescriptor;
  extra?: ExtraInfo;
}

const HOUR_MS = 3_600_000;
/** A relay publishes its traffic up to 42 hours after the fact, so older results are revisited. */
const LOOK_BACK_MS = 72 * HOUR_MS;
const ASK_AGAIN_MS = 6 * HOUR_MS;
/** Nothing is measured during the fetch, so it must not take long. */
const FETCH_TIMEOUT_MS = 120_000;
const FINGERPRINTS_PER_URL = 96;

export function toArchiveSettings(
  given?: z.infer<typeof archiveSchema>,
): ArchiveSettings | undefined {
  if (typeof given !== 'object') return given ? {} : undefined;
  try {
    return { origin: given.dirPort === undefined ? undefined : originOf(given.dirPort) };
  } catch (cause) {
    throw new InputError('must be the host:port of a directory port', { cause });
  }
}

export class Archiver {
  readonly #archive: Archive;
  readonly #settings: ArchiveSettings;
  readonly #sources: Set<string>;
  readonly #resources: ServiceResources;
  readonly #askedAt = new Map<string, number>();

  /** From now on, the rig's consensuses are archived. */
  constructor(settings: ArchiveSettings, sources: string[], resources: ServiceResources) {
    this.#archive = new Archive(join(resources.store.folder, 'directory'));
    this.#settings = settings;
    this.#sources = new Set(sources);
    this.#resources = resources;
    resources.rig.relays.onConsensus = async (consensus) => {
      // Two tors can hold one consensus with different sets of signatures.
      const flavour = consensus.type === 'network-status-consensus-3' ? 'ns' : 'microdesc';
      const held = await this.#archive.consensusAt(consensus.validAfter, flavour);
      if (held?.digest !== consensus.digest) await this.#archive.add(consensus);
    };
  }

  /** Archives the descriptors of recent results' relays, and adds what they say to those results. */
  async addDescriptors(): Promise<void> {
    const { labDirPorts } = this.#resources.rig;
    const { origin } = this.#settings;
    const labs = [...labDirPorts.values()].map((port) => `http://${LOOPBACK}:${port}`);
    const others = origin ? [origin] : [];
    await this.#addDescriptorsFrom('lab', labs.length > 0 ? labs : others);
    await this.#addDescriptorsFrom('public', others);
  }

  async #addDescriptorsFrom(network: Network, origins: string[]): Promise<void> {
    if (origins.length === 0) return;
    const { store, log } = this.#resources;
    const now = Date.now();
    const due = new Set<string>();
    for (const measurement of this.#recent(network, now)) {
      for (const { fingerprint, flags, traffic } of relaysOf(measurement)) {
        const askedAt = this.#askedAt.get(fingerprint) ?? 0;
        const isStale = askedAt < Date.parse(measurement.startedAt) || now - askedAt > ASK_AGAIN_MS;
        // Ask only about relays with flags from a consensus, so that no bridge is ever revealed.
        if (flags && !traffic && isStale && /^[\dA-F]{40}$/.test(fingerprint)) due.add(fingerprint);
      }
    }
    if (due.size === 0) return;
    const answers = await Promise.all(origins.map((origin) => this.#fetch(origin, [...due])));
    const found = new Map(answers.flatMap((answer) => [...answer]));
    const factsOf = ({ fingerprint, flags }: Hop, at: number): RelayFacts => {
      const { server, extra } = found.get(fingerprint) ?? {};
      // What was measured since the fetch began may be under a newer descriptor.
      if (!server || !flags || at > now) return {};
      return { overloaded: overloadAt(server, at), traffic: extra && trafficAt(extra, at) };
    };
    const { annotated } = await addFacts(store, this.#recent(network, now), factsOf);
    for (const fingerprint of due) this.#askedAt.set(fingerprint, now);
    log.info({ relays: due.size, described: found.size, annotated }, 'archived descriptors');
  }

  /** Only this service's own results, not those pulled from peers. */
  *#recent(network: Network, now: number): Generator<Measurement> {
    for (const source of this.#sources) {
      yield* this.#resources.store.measurements({ network, source, since: now - LOOK_BACK_MS });
    }
  }

  /** Asks by fingerprint, since a client's consensus lacks the digests of server descriptors. */
  async #fetch(origin: string, fingerprints: string[]): Promise<Map<string, Descriptors>> {
    const signal = AbortSignal.any([this.#resources.drain, AbortSignal.timeout(FETCH_TIMEOUT_MS)]);
    const get = async (path: string): Promise<DirectoryDocument[]> => {
      const bytes = await fetchFromPath(origin, path, signal);
      return [...(bytes ? parseDocuments(bytes, { file: origin }) : [])].flatMap((document) => {
        if (document.type === 'error') this.#resources.log.warn(document.message);
        return document.type === 'error' ? [] : [document];
      });
    };
    const found = new Map<string, Descriptors>();
    for (let from = 0; from < fingerprints.length; from += FINGERPRINTS_PER_URL) {
      const some = fingerprints.slice(from, from + FINGERPRINTS_PER_URL);
      for (const server of await get(`/tor/server/fp/${some.join('+')}`)) {
        if (server.type !== 'server-descriptor' || !some.includes(server.fingerprint)) continue;
        if (await this.#archiveIfValid(server, server)) found.set(server.fingerprint, { server });
      }
    }
    const digests = [...found.values()].flatMap(({ server }) => server.extraInfoDigest ?? []);
    for (const { path } of queries('extra-info', digests)) {
      for (const extra of await get(path)) {
        if (extra.type !== 'extra-info') continue;
        const own = found.get(extra.fingerprint);
        if (own?.server.extraInfoDigest !== extra.digest) continue;
        if (await this.#archiveIfValid(extra, own.server)) own.extra = extra;
      }
    }
    return found;
  }

  /** Archives a document only if its relay signed it, because it came over plain HTTP. */
  async #archiveIfValid(
    document: ServerDescriptor | ExtraInfo,
    server: ServerDescriptor,
  ): Promise<boolean> {
    const { status, problems } = verifyDocument(document, { descriptors: [server] });
    if (status === 'valid') await this.#archive.add(document);
    else this.#resources.log.warn({ relay: server.fingerprint, problems }, `bad ${document.type}`);
    return status === 'valid';
  }
}
