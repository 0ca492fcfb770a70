// A tor's open circuits: who has used each, and closing them.

import { EventEmitter } from 'node:events';
import { CommandRefusedError, type Control, type TorEvent } from './control.ts';
import { parseWords, type Words } from './words.ts';

/** One circuit, or all the legs of a conflux set. */
export interface OpenCircuit {
  legs: Leg[];
  internal: boolean;
  /** The SOCKS credentials of the stream that first claimed it, as `userOf` writes them. */
  claimedBy?: string;
  /** The streams that we saw on it, each with its credentials. */
  streams: Map<string, string>;
}

interface Leg {
  id: string;
  built: boolean;
  purpose: string;
}

export function userOf(username = '', password = ''): string {
  return JSON.stringify([username, password]);
}

export function isUnused({ claimedBy, streams }: OpenCircuit): boolean {
  return claimedBy === undefined && streams.size === 0;
}

interface CircuitEvents {
  /** A circuit has changed. */
  change: [];
  /** A client has asked for a stream. */
  requested: [target: string];
  /** A circuit has got its first stream. */
  taken: [user: string];
  /** tor has taken a stream off one circuit to try another. */
  detached: [];
}

export class OpenCircuits extends EventEmitter<CircuitEvents> {
  readonly #control: Control;
  /** By circuit ID. */
  readonly #streams = new Map<string, OpenCircuit['streams']>();

  /** `control` must be subscribed to the events of streams and circuits. */
  constructor(control: Control) {
    super();
    this.#control = control;
    control.on('event', (event) => this.#record(event));
  }

  /** Without the one-hop circuits on which tor fetches its directory documents. */
  async list(): Promise<OpenCircuit[]> {
    const circuits = new Map<string, OpenCircuit>();
    for (const line of (await this.#control.getInfo('circuit-status')).split('\n')) {
      const words = parseWords(line);
      const { positional, keywords } = words;
      const [id, status] = positional;
      const flags = keywords.get('BUILD_FLAGS') ?? '';
      if (id === undefined || flags.includes('ONEHOP_TUNNEL')) continue;
      const set = setOf(words) ?? id;
      const internal = flags.includes('IS_INTERNAL');
      const circuit: OpenCircuit = circuits.get(set) ?? { legs: [], internal, streams: new Map() };
      circuits.set(set, circuit);
      circuit.legs.push({ id, built: status === 'BUILT', purpose: keywords.get('PURPOSE') ?? '' });
      if (keywords.has('SOCKS_USERNAME')) circuit.claimedBy ??= userIn(words);
      for (const [stream, user] of this.#streams.get(id) ?? []) circuit.streams.set(stream, user);
    }
    return [...circuits.values()];
  }

  /** With `ifIdle`, tor leaves one that has a stream on it. */
  async close(circuits: OpenCircuit[], { ifIdle }: { ifIdle: boolean }): Promise<void> {
    const closeLeg = ({ id }: Leg): Promise<unknown> =>
      this.#control.command(`CLOSECIRCUIT ${id}${ifIdle ? ' IfUnused' : ''}`).catch((error) => {
        // It has closed meanwhile, as one leg of a conflux set can with the other.
        if (!(error instanceof CommandRefusedError)) throw error;
      });
    await Promise.all(circuits.flatMap(({ legs }) => legs.map(closeLeg)));
  }

  #record(event: TorEvent): void {
    const [id = '', status, circuitId = '0', target = ''] = event.positional;
    if (event.type === 'CIRC' || event.type === 'CIRC_MINOR') {
      if (status === 'CLOSED' || status === 'FAILED') this.#streams.delete(id);
      this.emit('change');
    } else if (event.type === 'STREAM' && status === 'NEW') {
      this.emit('requested', target);
    } else if (event.type === 'STREAM' && status === 'DETACHED') {
      this.emit('detached');
    } else if (event.type === 'STREAM' && (status === 'SENTCONNECT' || status === 'SENTRESOLVE')) {
      const streams = this.#streams.get(circuitId) ?? new Map<string, string>();
      this.#streams.set(circuitId, streams.set(id, userIn(event)));
      const isDirectory = event.keywords.get('CLIENT_PROTOCOL') === 'UNKNOWN';
      if (streams.size === 1 && !isDirectory) this.emit('taken', userIn(event));
    }
  }
}

function userIn({ keywords }: Words): string {
  return userOf(keywords.get('SOCKS_USERNAME'), keywords.get('SOCKS_PASSWORD'));
}

/** The conflux set of a leg. Before 0.4.8.15 tor gives no ID, so legs are grouped by their exit. */
function setOf({ positional: [, , path], keywords }: Words): string | undefined {
  const linked = keywords.get('PURPOSE') === 'CONFLUX_LINKED';
  return keywords.get('CONFLUX_ID') ?? (linked ? path?.split(',').at(-1) : undefined);
}
