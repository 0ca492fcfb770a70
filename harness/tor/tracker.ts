// Builds the history of streams and circuits from control events. No I/O.

import { createHash } from 'node:crypto';
import type {
  StreamEvent,
  TorLog,
  TorNotice,
  TrackedCircuit,
  TrackedHop,
  TrackedStream,
} from '../../results/logs.ts';
import type { TorEvent } from './control.ts';

export const TRACKED_EVENTS = ['CIRC', 'CIRC_MINOR', 'STREAM', 'BUILDTIMEOUT_SET', 'GUARD'];

/** Flow-control notices come with every burst of data and say nothing about a stream's fate. */
const FLOW_CONTROL = /^X(ON|OFF)_/;

/** tor writes an IPv6 source without brackets, and the proxy writes it with them. */
const BARE_IPV6 = /^([^[]*:.*)(?=:\d+$)/;
/** What follows the address in a target: the exit, if one was chosen for it, and the port. */
const AFTER_ADDRESS = /(\.[^.]+\.exit)?:\d+$/;

export function hasEnded({ events }: TrackedStream | TrackedCircuit): boolean {
  return events.some(({ status }) => status === 'CLOSED' || status === 'FAILED');
}

/**
 * Any working relay replies within this time, since it refuses a CREATE that has waited 5 s
 * (`onion_queue.c`).
 */
export const SILENCE_MS = 10_000;

/**
 * An error message if this machine seems to have been offline: between `from` and `until`, tor
 * tried a new circuit and no relay answered anything. tor's own `network-liveness` cannot tell,
 * because it stays "up" until a hundred circuits have been timed. With bridges this is never an
 * outage, since a silent bridge is a failure that their users want to measure.
 */
export function outageIn(log: TorLog, from: number, until: number): string | undefined {
  const { streams, circuits, usesBridges } = log;
  const events = [...streams, ...circuits]
    .flatMap((item): StreamEvent[] => item.events)
    .filter(({ at }) => at >= from);
  const tried = events.some(({ status, at }) => status === 'LAUNCHED' && at < until - SILENCE_MS);
  const heard = events.some(
    ({ status, remoteReason }) => remoteReason ?? /^(EXTENDED|SUCCEEDED)$/.test(status),
  );
  // CHANNEL_CLOSED is no answer: tor gives it as a remote reason when it loses its guard.
  const refused = circuits.some(
    ({ remoteReason = 'CHANNEL_CLOSED', events: own }) =>
      remoteReason !== 'CHANNEL_CLOSED' && own.some(({ at }) => at >= from),
  );
  if (!tried || heard || refused || usesBridges) return undefined;
  return 'tor cannot reach the network: no relay has answered';
}

export type BuildTimeout = Pick<
  TrackedCircuit,
  'buildTimeoutMs' | 'buildQuantile' | 'buildTimeoutLearned'
>;

export class Tracker {
  /** The one in force. Empty until tor has said. */
  buildTimeout: BuildTimeout = {};
  readonly #streams = new Map<string, TrackedStream>();
  readonly #circuits = new Map<string, TrackedCircuit>();
  readonly #notices: TorNotice[] = [];
  readonly #usesBridges: boolean;

  constructor({ usesBridges }: { usesBridges: boolean }) {
    this.#usesBridges = usesBridges;
  }

  record(event: TorEvent): void {
    if (event.type === 'STREAM') this.#recordStream(event);
    else if (event.type === 'CIRC' || event.type === 'CIRC_MINOR') this.#recordCircuit(event);
    else if (event.type === 'BUILDTIMEOUT_SET') this.#recordBuildTimeout(event);
    else if (event.type === 'GUARD') this.#recordGuard(event);
  }

  /** Notes the timeout that tor worked out from `total` build times in its state file. */
  noteLoadedTimeout(timeout: BuildTimeout, total: number, at: number): void {
    this.buildTimeout = timeout;
    const values = { TOTAL_TIMES: String(total), TIMEOUT_MS: String(timeout.buildTimeoutMs) };
    this.#notices.push({ kind: 'build-timeout', at, status: 'LOADED', values });
  }

  /** The changes of guards and build timeouts since the last call. */
  takeNotices(): TorNotice[] {
    return this.#notices.splice(0);
  }

  /** Notes a line of `GETINFO circuit-status`: a circuit that we did not see built, or a round trip. */
  adopt(status: Omit<TorEvent, 'type' | 'at'>): void {
    const known = this.#circuits.get(status.positional[0] ?? '');
    if (known) noteConflux(known, status);
    else this.#describe(status);
  }

  /** The streams that were active since `at`, and the circuits that were open since then. */
  since(at: number): TorLog {
    const current = (item: TrackedStream | TrackedCircuit): boolean => !endedBefore(item, at);
    return {
      streams: [...this.#streams.values()].filter(current),
      circuits: [...this.#circuits.values()].filter(current),
      ...(this.#usesBridges && { usesBridges: true }),
    };
  }

  /** Drops what ended before `at`, and returns the circuits among it. */
  forget(at: number): TrackedCircuit[] {
    for (const stream of this.#streams.values()) {
      if (endedBefore(stream, at)) this.#streams.delete(stream.id);
    }
    const ended = [...this.#circuits.values()].filter((circuit) => endedBefore(circuit, at));
    for (const { id } of ended) this.#circuits.delete(id);
    return ended;
  }

  #recordBuildTimeout(event: TorEvent): void {
    const { at, positional, keywords } = event;
    this.buildTimeout = {
      buildTimeoutMs: numberIn(event, 'TIMEOUT_MS'),
      buildQuantile: numberIn(event, 'CUTOFF_QUANTILE'),
      buildTimeoutLearned: positional[0] === 'COMPUTED',
    };
    const values = Object.fromEntries(keywords);
    this.#notices.push({ kind: 'build-timeout', at, status: positional[0] ?? '', values });
  }

  #recordGuard({ at, positional: [, name = '', status = ''] }: TorEvent): void {
    const { fingerprint, nickname } = toHop(name, this.#usesBridges);
    this.#notices.push({ kind: 'guard', at, status, fingerprint, nickname });
  }

  #recordStream({ positional, keywords, at }: TorEvent): void {
    const [id, status, circuitId, target] = positional;
    if (id === undefined || status === undefined || FLOW_CONTROL.test(status)) return;
    const stream = this.#streams.get(id) ?? { id, events: [] };
    this.#streams.set(id, stream);
    stream.source ??= keywords.get('SOURCE_ADDR')?.replace(BARE_IPV6, '[$1]');
    if (status === 'REMAP' && keywords.get('SOURCE') === 'EXIT') {
      stream.address = target?.replace(AFTER_ADDRESS, '').replace(/^\[|\]$/g, '');
    }
    stream.events.push({
      at,
      status,
      circuitId: circuitId === '0' ? undefined : circuitId,
      reason: keywords.get('REASON'),
      remoteReason: keywords.get('REMOTE_REASON'),
    });
  }

  #recordCircuit(event: TorEvent): void {
    const { positional, keywords, at } = event;
    // tor says FAILED of any circuit that ends unfinished, even if a controller asked for that.
    const requested = positional[1] === 'FAILED' && keywords.get('REASON') === 'REQUESTED';
    const status = requested ? 'CLOSED' : positional[1];
    if (status === undefined) return;
    const circuit = this.#describe(event);
    const lastHop = circuit.path.at(-1);
    if (status === 'LAUNCHED') Object.assign(circuit, this.buildTimeout);
    if (status === 'EXTENDED' && lastHop) lastHop.builtAt ??= at;
    circuit.reason ??= keywords.get('REASON');
    circuit.remoteReason ??= keywords.get('REMOTE_REASON');
    circuit.events.push({
      at,
      status,
      purpose: keywords.get('PURPOSE'),
      hsState: keywords.get('HS_STATE'),
    });
  }

  #describe({ positional, keywords }: Omit<TorEvent, 'type' | 'at'>): TrackedCircuit {
    const [id = '', , path] = positional;
    const circuit = this.#circuits.get(id) ?? {
      id,
      purpose: 'UNKNOWN',
      buildFlags: [],
      path: [],
      events: [],
    };
    this.#circuits.set(id, circuit);
    circuit.purpose = keywords.get('PURPOSE') ?? circuit.purpose;
    circuit.buildFlags = keywords.get('BUILD_FLAGS')?.split(',') ?? circuit.buildFlags;
    noteConflux(circuit, { keywords });
    circuit.onionAddress ??= keywords.get('REND_QUERY');
    const names = path?.startsWith('$') ? path.split(',') : [];
    for (const name of names.slice(circuit.path.length)) {
      circuit.path.push(toHop(name, this.#usesBridges && circuit.path.length === 0));
    }
    return circuit;
  }
}

function endedBefore(item: TrackedStream | TrackedCircuit, at: number): boolean {
  return hasEnded(item) && (item.events.at(-1)?.at ?? at) < at;
}

/** A leg that has left its set is reported without these. tor gives the round trip in µs. */
function noteConflux(circuit: TrackedCircuit, status: Pick<TorEvent, 'keywords'>): void {
  circuit.confluxId ??= status.keywords.get('CONFLUX_ID');
  const rttUs = numberIn(status, 'CONFLUX_RTT');
  if (rttUs) circuit.confluxRttMs = rttUs / 1000;
}

function numberIn({ keywords }: Pick<TorEvent, 'keywords'>, key: string): number | undefined {
  const value = Number(keywords.get(key));
  return Number.isFinite(value) ? value : undefined;
}

/** Results get published, so a bridge goes by its hashed fingerprint, as it does in Tor Metrics. */
function toHop(longName: string, bridge: boolean): TrackedHop {
  const [fingerprint = '', nickname] = longName.replace(/^\$/, '').split(/[~=]/);
  if (!bridge) return { fingerprint, nickname };
  const hashed = createHash('sha1').update(Buffer.from(fingerprint, 'hex')).digest('hex');
  return { fingerprint: hashed.toUpperCase(), bridge };
}
