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
  /** Called once for each damaged file in the archive. The facts in that file stay unknown. */
  onProblem?: (message: string) => void;
}

export interface AnnotateCounts {
  measurements: number;
  /** Measurements that gained a fact. */
  annotated: number;
  /** Measurements with a hop, other than a bridge, that was not found in any consensus. */
  unknown: number;
}

export type FactsOf = (hop: Hop, at: number) => Promise<RelayFacts> | RelayFacts;

const BATCH_SIZE = 500;
const DAY_MS = 86_400_000;
/**
 * A relay reports its traffic in intervals of up to a day, and up to 18 hours after one ends. So
 * the descriptors of the next two days are read too.
 */
const LATER_DAYS = [1, 2];
const MAX_MEMOIZED = 5000;

export function annotate(
  store: Store,
  measurements: Iterable<Measurement>,
  archiveFolder: string,
  options: AnnotateOptions = {},
): Promise<AnnotateCounts> {
  return addFacts(store, measurements, archivedFacts(archiveFolder, options), options.signal);
}

/** Adds only the facts that a hop lacks. If it is interrupted, the work so far is saved. */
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
        const added = facts.filter(
          ([name, value]) => value !== undefined && hop[name as keyof Hop] === undefined,
        );
        Object.assign(hop, Object.fromEntries(added));
        gained ||= added.length > 0;
      }
      counts.measurements++;
      if (hops.some(({ flags }) => !flags)) counts.unknown++;
      if (!gained) continue;
      counts.annotated++;
      if (changed.push(measurement) >= BATCH_SIZE) amendHops(store, changed.splice(0));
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
  const reportDamage = (error: unknown): undefined => {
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
    archive.byDigest(type, digest, at).catch(reportDamage);
  const servers = memoized((digest, at) => find('server-descriptor', digest, at));
  const extras = memoized((digest, at) => find('extra-info', digest, at));
  const statusAt = statusReader(folder, reportDamage);
  // Only the ns flavour names server descriptors.
  const days = [0, ...LATER_DAYS].map((day) => ({
    laterMs: day * DAY_MS,
    listedAt: statusReader(folder, reportDamage, 'ns'),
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

/** Each reader has its own `Archive`, because an `Archive` caches only the last consensus read. */
function statusReader(
  folder: string,
  reportDamage: (error: unknown) => undefined,
  flavour?: 'ns',
): (fingerprint: string, at: number) => Promise<StatusEntry | undefined> {
  const archive = new Archive(folder);
  let last: { at?: number; consensus?: Consensus; relays?: Map<string, StatusEntry> } = {};
  return async (fingerprint, at) => {
    if (at !== last.at) {
      const consensus = await archive.consensusAt(at, flavour).catch(reportDamage);
      const relays =
        consensus === last.consensus
          ? last.relays
          : new Map(consensus?.relays.map((relay) => [relay.fingerprint, relay]));
      last = { at, consensus, relays };
    }
    return last.relays?.get(fingerprint);
  };
}

function memoized<T>(
  read: (digest: string, at: number) => Promise<T>,
): (digest: string | undefined, at: number) => Promise<T | undefined> {
  const known = new Map<string, T>();
  return async (digest, at) => {
    if (digest === undefined) return undefined;
    if (known.size > MAX_MEMOIZED) known.clear();
    if (!known.has(digest)) known.set(digest, await read(digest, at));
    return known.get(digest);
  };
}
