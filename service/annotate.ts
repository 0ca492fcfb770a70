// Adds to stored hops what the archive's documents say about their relays at the time.

import { Archive, type DocumentOf } from '../directory/archive/archive.ts';
import type { CountryOf } from '../directory/geoip.ts';
import { overloadAt, statusFacts, trafficAt } from '../directory/relay-facts.ts';
import type { Consensus, DocumentType, StatusEntry } from '../directory/types/index.ts';
import { InputError } from '../errors.ts';
import type { Measurement } from '../results/measurement.ts';
import { amendHops } from '../results/store/amend.ts';
import type { Store } from '../results/store/store.ts';
import type { Hop, RelayFacts } from '../results/tor.ts';

export interface AnnotateOptions {
  /** Without it no country is added, since today's GeoIP file is not that day's. */
  countryOf?: CountryOf;
  signal?: AbortSignal;
  /** Hears once of each damaged file in the archive. What it would have said stays unknown. */
  onProblem?: (message: string) => void;
}

export interface AnnotateCounts {
  measurements: number;
  /** Those that gained a fact. */
  annotated: number;
  /** Those that still have a hop, other than a bridge, that no consensus is known to list. */
  unknown: number;
}

export type FactsOf = (hop: Hop, at: number) => Promise<RelayFacts> | RelayFacts;

const BATCH = 500;
const DAY_MS = 86_400_000;
/** An interval of history lasts up to a day, and is published up to 18 hours after its end. */
const LATER_DAYS = [1, 2];
const MAX_REMEMBERED = 5000;

export function annotate(
  store: Store,
  measurements: Iterable<Measurement>,
  archiveFolder: string,
  options: AnnotateOptions = {},
): Promise<AnnotateCounts> {
  return addFacts(store, measurements, archivedFacts(archiveFolder, options), options.signal);
}

/** A fact that a hop has is never replaced. What came before an interruption is kept. */
export async function addFacts(
  store: Store,
  measurements: Iterable<Measurement>,
  factsOf: FactsOf,
  signal?: AbortSignal,
): Promise<AnnotateCounts> {
  const counts = { measurements: 0, annotated: 0, unknown: 0 };
  const changed: Measurement[] = [];
  try {
    for (const measurement of measurements) {
      signal?.throwIfAborted();
      const hops = relaysOf(measurement);
      let gained = false;
      for (const hop of hops) {
        const facts = Object.entries(await factsOf(hop, Date.parse(measurement.startedAt)));
        const news = facts.filter(
          ([name, value]) => value !== undefined && hop[name as keyof Hop] === undefined,
        );
        Object.assign(hop, Object.fromEntries(news));
        gained ||= news.length > 0;
      }
      counts.measurements++;
      if (hops.some(({ flags }) => !flags)) counts.unknown++;
      if (!gained) continue;
      counts.annotated++;
      if (changed.push(measurement) >= BATCH) amendHops(store, changed.splice(0));
    }
  } finally {
    amendHops(store, changed);
  }
  return counts;
}

export function relaysOf({ circuits, serviceCircuits = [] }: Measurement): Hop[] {
  const hops = [...circuits, ...serviceCircuits].flatMap(({ path }) => path);
  return hops.filter(({ bridge }) => !bridge);
}

function archivedFacts(folder: string, { countryOf, onProblem }: AnnotateOptions): FactsOf {
  const reported = new Set<string>();
  const unlessDamaged = (error: unknown): undefined => {
    if (!(error instanceof InputError)) throw error;
    if (!reported.has(error.message)) onProblem?.(error.message);
    reported.add(error.message);
    return undefined;
  };
  const archive = new Archive(folder);
  const find = <Type extends DocumentType>(
    type: Type,
    digest: string,
    at: number,
  ): Promise<DocumentOf<Type> | undefined> =>
    archive.byDigest(type, digest, at).catch(unlessDamaged);
  const servers = remembering((digest, at) => find('server-descriptor', digest, at));
  const extras = remembering((digest, at) => find('extra-info', digest, at));
  const statusAt = statusReader(folder, unlessDamaged);
  // Only the ns flavour names server descriptors.
  const days = [0, ...LATER_DAYS].map((day) => ({
    laterMs: day * DAY_MS,
    listedAt: statusReader(folder, unlessDamaged, 'ns'),
  }));

  return async (hop, at) => {
    const fingerprint = hop.fingerprint.toUpperCase();
    const status = await statusAt(fingerprint, at);
    if (!status) return {};
    const facts = statusFacts(status, countryOf?.(status.address));
    for (const { laterMs, listedAt } of days) {
      const listed = await listedAt(fingerprint, at + laterMs);
      const server = await servers(listed?.descriptorDigest, at);
      if (!server) continue;
      facts.overloaded ??= overloadAt(server, at);
      // Old relays had no extra-info, and put the history in the server descriptor.
      facts.traffic ??= trafficAt((await extras(server.extraInfoDigest, at)) ?? server, at);
    }
    return facts;
  };
}

/** Each has an `Archive` of its own, which remembers the one consensus that it read last. */
function statusReader(
  folder: string,
  unlessDamaged: (error: unknown) => undefined,
  flavour?: 'ns',
): (fingerprint: string, at: number) => Promise<StatusEntry | undefined> {
  const archive = new Archive(folder);
  let last: { at?: number; consensus?: Consensus; relays?: Map<string, StatusEntry> } = {};
  return async (fingerprint, at) => {
    if (at !== last.at) {
      const consensus = await archive.consensusAt(at, flavour).catch(unlessDamaged);
      const relays =
        consensus === last.consensus
          ? last.relays
          : new Map(consensus?.relays.map((relay) => [relay.fingerprint, relay]));
      last = { at, consensus, relays };
    }
    return last.relays?.get(fingerprint);
  };
}

function remembering<T>(
  read: (digest: string, at: number) => Promise<T>,
): (digest: string | undefined, at: number) => Promise<T | undefined> {
  const known = new Map<string, T>();
  return async (digest, at) => {
    if (digest === undefined) return undefined;
    if (known.size > MAX_REMEMBERED) known.clear();
    if (!known.has(digest)) known.set(digest, await read(digest, at));
    return known.get(digest);
  };
}
