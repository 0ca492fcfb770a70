// Builds streams and circuits from Arti's log, its paths and the proxy's connections. No I/O.

import type {
  CircuitEvent,
  ProxyConnection,
  StreamEvent,
  TorLog,
  TrackedCircuit,
  TrackedStream,
} from '../../results/logs.ts';
import { onionOf } from '../../results/onion-name.ts';
import type { DescriptorEvent } from '../../results/transfer-logs.ts';
import { Reply } from '../socks/protocol.ts';
import { SILENCE_MS } from '../tor/tracker.ts';
import type { LogEvent, OnionStep } from './log.ts';
import type { Path } from './paths.ts';

/** Its times are the log's. */
interface LoggedCircuit {
  tunnel: string;
  launchedAt?: number;
  extendedAt: number[];
  /** When each of its streams was sent to the far end. */
  beginsAt: number[];
  closedAt?: number;
}

/** The stretch of time that a log covers, on our clock, and what to add to get the log's times. */
export interface Period {
  since: number;
  wallClockOffsetMs: number;
}

type OnionEvent = Extract<LogEvent, { kind: 'onion' }>;
export type Connection = Pick<
  ProxyConnection,
  'oneShot' | 'target' | 'source' | 'torRequestedAt' | 'torRepliedAt' | 'torReply' | 'closedAt'
>;
type Requested = Connection & { oneShot: number; torRequestedAt: number };

/** How far the log's rounded times can be from ours. */
const ROUNDING_MS = 1;

/** In tor's words, in which the results are written. */
const HS_STATES: [OnionStep, string][] = [
  ['established', 'HSCR_ESTABLISHED_IDLE'],
  ['introducing', 'HSCI_INTRO_SENT'],
  ['introduced', 'HSCI_DONE'],
  ['joined', 'HSCR_JOINED'],
];

export class Tracker {
  readonly #circuits = new Map<string, LoggedCircuit>();
  #onionEvents: OnionEvent[] = [];
  #guardsDownAt: number[] = [];

  record(event: LogEvent): void {
    const { at, kind } = event;
    if (kind === 'launched' || kind === 'extended') {
      const { tunnel } = event;
      const circuit = this.#circuits.get(event.circuit) ?? { tunnel, extendedAt: [], beginsAt: [] };
      this.#circuits.set(event.circuit, circuit);
      if (kind === 'launched') circuit.launchedAt = at;
      else circuit.extendedAt.push(at);
    } else if (kind === 'closed') {
      const circuit = [...this.#circuits.values()].find(({ tunnel }) => tunnel === event.tunnel);
      if (circuit) circuit.closedAt = at;
    } else if (kind === 'begin') this.#circuits.get(event.circuit)?.beginsAt.push(at);
    else if (kind === 'onion') this.#onionEvents.push(event);
    else if (kind === 'guard-down') this.#guardsDownAt.push(at);
  }

  /** A stream for each connection that asked for one, and the circuits that those took. */
  toLog(
    connections: Connection[],
    pathOf: (oneShot: number) => Path | undefined,
    { wallClockOffsetMs: offsetMs }: Period,
  ): TorLog {
    const requested = connections
      .filter((c): c is Requested => c.oneShot !== undefined && c.torRequestedAt !== undefined)
      .sort((a, b) => a.torRequestedAt - b.torRequestedAt);
    const users = new Map<string, { path: Path; first: Requested; all: Requested[] }>();
    for (const connection of requested) {
      const path = pathOf(connection.oneShot);
      if (!path) continue;
      if (!users.has(path.circuit)) users.set(path.circuit, { path, first: connection, all: [] });
      users.get(path.circuit)?.all.push(connection);
    }
    const streams = new Map<Requested, TrackedStream>();
    const circuits = [...users.values()].map(({ path, first, all }) => {
      const circuit = this.#toCircuit(path, first, offsetMs);
      const beginsAt = this.#circuits.get(path.circuit)?.beginsAt.map((at) => at - offsetMs);
      const begins = shareOut(beginsAt ?? [], all);
      for (const each of all) streams.set(each, toStream(each, circuit.id, begins.get(each)));
      return circuit;
    });
    return { streams: requested.map((each) => streams.get(each) ?? toStream(each)), circuits };
  }

  /** The log does not say for whom a descriptor is fetched, so there must be only one visit. */
  descriptorEvents({ since, wallClockOffsetMs: offsetMs }: Period): DescriptorEvent[] {
    const recent = this.#onionEvents.filter(({ at }) => at - offsetMs >= since);
    return [...new Set(recent.map(({ name }) => name))].flatMap((address) => {
      const own = recent.filter(({ name }) => name === address);
      if (own[0]?.step !== 'fetching' || countVisits(own) !== 1) return [];
      return own.flatMap(({ at, step }, i) => {
        const received = step === 'fetched' && own[i - 1]?.step === 'fetching';
        const action = received ? 'RECEIVED' : step === 'fetching' && 'REQUESTED';
        return action ? { at: at - offsetMs, action, address } : [];
      });
    });
  }

  /** Whether Arti has tried to reach a relay in this period, long enough ago, and none answered. */
  wasCutOff({ since, wallClockOffsetMs: offsetMs }: Period, until: number): boolean {
    const circuits = [...this.#circuits.values()];
    const isRecent = (at: number): boolean => at - offsetMs >= since;
    const tries = [
      ...this.#guardsDownAt,
      ...circuits.flatMap(({ launchedAt }) => launchedAt ?? []),
    ];
    const heard = circuits.some(({ extendedAt }) => extendedAt.some(isRecent));
    return !heard && tries.some((at) => isRecent(at) && at - offsetMs < until - SILENCE_MS);
  }

  /** Drops what was over before this period. */
  forget({ since, wallClockOffsetMs: offsetMs }: Period): void {
    const isRecent = (at: number): boolean => at - offsetMs >= since;
    for (const [name, { closedAt = Infinity }] of this.#circuits) {
      if (!isRecent(closedAt)) this.#circuits.delete(name);
    }
    this.#onionEvents = this.#onionEvents.filter(({ at }) => isRecent(at));
    this.#guardsDownAt = this.#guardsDownAt.filter(isRecent);
  }

  #toCircuit(path: Path, first: Requested, offsetMs: number): TrackedCircuit {
    const logged = this.#circuits.get(path.circuit);
    const ours = (at?: number): number | undefined => at && at - offsetMs;
    // A replay reaches an onion name through an exit.
    const onionAddress = path.isRendezvous ? onionOf(`http://${first.target}/`) : undefined;
    const moments = {
      LAUNCHED: logged?.launchedAt,
      BUILT: logged?.extendedAt[path.fingerprints.length - 1],
      CLOSED: logged?.closedAt,
    };
    const events: CircuitEvent[] = [
      ...Object.entries(moments).flatMap(([status, at]) => (at ? { at, status } : [])),
      ...(logged?.extendedAt ?? []).map((at) => ({ at, status: 'EXTENDED' })),
      ...this.#onionSteps(onionAddress, path, first.torRequestedAt + offsetMs),
    ];
    return {
      // A spreadsheet would take the names 0.1 and 0.10 for the same number.
      id: logged?.tunnel ?? `circuit-${path.circuit}`,
      purpose: path.isRendezvous ? 'HS_CLIENT_REND' : 'GENERAL',
      buildFlags: [],
      path: path.fingerprints.map((fingerprint, hop) => ({
        fingerprint,
        builtAt: ours(logged?.extendedAt[hop]),
      })),
      events: events
        .map((event) => ({ ...event, at: event.at - offsetMs }))
        .sort((a, b) => a.at - b.at || Number(a.status === 'BUILT') - Number(b.status === 'BUILT')),
      onionAddress,
    };
  }

  /**
   * The steps that made this circuit a rendezvous. The log names only the service and the
   * rendezvous point, so they are given only if no other visit had the same two meanwhile.
   */
  #onionSteps(name: string | undefined, path: Path, requestedAt: number): CircuitEvent[] {
    const firstUsedAt = this.#circuits.get(path.circuit)?.beginsAt[0] ?? -Infinity;
    const own = this.#onionEvents.filter(
      (event) =>
        event.name === name &&
        event.rendezvous === path.fingerprints.at(-1) &&
        event.at >= requestedAt - ROUNDING_MS &&
        event.at <= firstUsedAt,
    );
    const alone = countVisits(this.#onionEvents.filter((event) => event.name === name)) === 1;
    if (count(own, 'joined') !== 1 || (!alone && count(own, 'established') !== 1)) return [];
    return HS_STATES.flatMap(([step, hsState]) => {
      const at = own.findLast((event) => event.step === step)?.at;
      return at === undefined ? [] : { at, status: 'PURPOSE_CHANGED', hsState };
    });
  }
}

function count(events: OnionEvent[], step: OnionStep): number {
  return events.filter((event) => event.step === step).length;
}

/** Each visit fetches the descriptor, and does so again if an introduction is refused. */
function countVisits(events: OnionEvent[]): number {
  return count(events, 'fetching') - count(events, 'refetching');
}

/**
 * The log gives the circuit of each BEGIN but not its connection. Arti sends one as soon as it has
 * the circuit, so there is a choice only among streams whose BEGINs go out together. Each goes to
 * the one of those that was answered first, which leaves none without a time that fits it.
 */
function shareOut(beginsAt: number[], connections: Requested[]): Map<Requested, number> {
  const repliedAt = ({ torRepliedAt }: Requested): number => torRepliedAt ?? Number.MAX_VALUE;
  const byReply = connections.toSorted((a, b) => repliedAt(a) - repliedAt(b));
  const begins = new Map<Requested, number>();
  for (const at of beginsAt) {
    const own = byReply.find(
      (each) =>
        !begins.has(each) &&
        at >= each.torRequestedAt - ROUNDING_MS &&
        at <= repliedAt(each) + ROUNDING_MS,
    );
    if (own) begins.set(own, Math.min(Math.max(at, own.torRequestedAt), repliedAt(own)));
  }
  return begins;
}

/** Its other moments are the proxy's, which knows them for each connection. */
function toStream(connection: Requested, circuitId?: string, beginAt?: number): TrackedStream {
  const { oneShot, source, torRequestedAt, torRepliedAt, torReply, closedAt } = connection;
  const opened = torReply === Reply.succeeded;
  const moments = {
    SENTCONNECT: beginAt,
    [opened ? 'SUCCEEDED' : 'FAILED']: torRepliedAt,
    CLOSED: closedAt,
  };
  const later = Object.entries(moments).flatMap(([status, at]): StreamEvent[] =>
    at === undefined ? [] : [{ at, status, circuitId }],
  );
  return {
    id: String(oneShot),
    source,
    circuitId,
    events: [{ at: torRequestedAt, status: 'NEW' }, ...later],
  };
}
