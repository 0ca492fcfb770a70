// Cuts a recording into parts, each with its own connections and logs, so that none grows for ever.

import type { IContext } from 'http-mitm-proxy';
import type { LoadLogs, ProxyConnection, TorLog } from '../../results/logs.ts';
import { now, wallClockOffset } from '../clock.ts';
import { bestEffort } from '../process/wait.ts';
import { Exchange, type ExchangeLog } from './exchange.ts';
import { Upstream, type UpstreamOptions } from './upstream.ts';

/** A part takes no more requests once it reaches any of the first three. */
export interface PartLimits {
  requests: number;
  quietMs: number;
  ageMs: number;
  /** How long it then waits for open requests, before it logs them as unfinished. */
  drainMs: number;
  /** How long it then waits for a moment at which storing it delays no other part's request. */
  lullMs: number;
}

/** tor knows a connection by its source, and Arti by what is in its log. */
interface Watch {
  finish(closedSources: string[], connections: ProxyConnection[]): Promise<TorLog>;
}

export interface RecorderOptions {
  tor: { watch(): Watch };
  upstream: UpstreamOptions;
  limits?: Partial<PartLimits>;
  /** Must not reject. */
  onPart: (
    logs: Requests & Pick<LoadLogs, 'proxy' | 'tor' | 'fault' | 'wallClockOffsetMs'>,
  ) => Promise<void>;
}

interface Requests {
  requests: ExchangeLog[];
  endedAt: number;
}

interface Part {
  upstream: Upstream;
  watch: Watch;
  exchanges: Exchange[];
  open: number;
  ageTimer: NodeJS.Timeout;
  quietTimer?: NodeJS.Timeout;
  onIdle?: () => void;
  /** Set once its log has been taken, after which nothing in it is timed. */
  taken?: Requests;
  onLull?: () => void;
  /** Ends the wait for open requests. */
  hurry?: () => void;
}

const LIMITS: PartLimits = {
  requests: 1000,
  quietMs: 30_000,
  ageMs: 300_000,
  drainMs: 120_000,
  lullMs: 30_000,
};

export class Recorder {
  readonly #options: RecorderOptions;
  readonly #limits: PartLimits;
  readonly #retired = new Map<Part, Promise<void>>();
  #current?: Part;
  #fault?: string;

  constructor(options: RecorderOptions) {
    this.#options = options;
    this.#limits = { ...LIMITS, ...options.limits };
  }

  take(url: URL, context: IContext, send: () => void): void {
    const part = (this.#current ??= this.#begin());
    clearTimeout(part.quietTimer);
    part.open++;
    const exchange = new Exchange(url, context, part.upstream, () => {
      if (--part.open > 0) return;
      this.#noteLull();
      if (part !== this.#current) part.onIdle?.();
      else part.quietTimer = setTimeout(() => this.#retire(), this.#limits.quietMs);
    });
    part.exchanges.push(exchange);
    exchange.start(send);
    if (part.exchanges.length >= this.#limits.requests) this.#retire();
  }

  /** Logs what is open as unfinished, calls `disconnect`, and hands over every part. */
  async stop(disconnect: () => Promise<void>, fault?: string): Promise<void> {
    this.#fault = fault;
    this.#retire();
    const parts = [...this.#retired];
    for (const [part] of parts) part.hurry?.();
    await disconnect();
    await Promise.all(parts.flatMap(([part, done]) => [part.upstream.close(), done]));
  }

  #begin(): Part {
    return {
      upstream: new Upstream(this.#options.upstream),
      watch: this.#options.tor.watch(),
      exchanges: [],
      open: 0,
      ageTimer: setTimeout(() => this.#retire(), this.#limits.ageMs),
    };
  }

  #retire(): void {
    const part = this.#current;
    if (!part) return;
    this.#current = undefined;
    clearTimeout(part.ageTimer);
    clearTimeout(part.quietTimer);
    const done = this.#finish(part).finally(() => this.#retired.delete(part));
    this.#retired.set(part, done);
  }

  /** A request that outlasts its part is still served, so a cut never breaks a download. */
  async #finish(part: Part): Promise<void> {
    const { upstream, watch, exchanges } = part;
    const take = (): Requests =>
      (part.taken ??= { requests: exchanges.map(({ log }) => log), endedAt: now() });
    const idle = new Promise<void>((resolve) => (part.open ? (part.onIdle = resolve) : resolve()));
    const hurried = new Promise<void>((resolve) => {
      part.hurry = () => {
        take();
        resolve();
      };
    });
    const over = Promise.race([idle, hurried]);
    const closed = over.then(() => upstream.close());
    const drained = await bestEffort(
      over.then(() => true),
      this.#limits.drainMs,
    );
    const requests = take();
    if (drained) await closed;
    const proxy = structuredClone(upstream.connections);
    const tor = await watch.finish(
      proxy.flatMap((c) => (c.torRequestedAt && c.closedAt && c.source) || []),
      proxy,
    );
    const fault = this.#fault;
    // Requests are relayed and timed on this thread, which joining and storing would hold up.
    const lull = new Promise<void>((resolve) => (part.onLull = resolve));
    this.#noteLull();
    await bestEffort(lull, this.#limits.lullMs);
    await this.#options.onPart({
      ...requests,
      proxy,
      tor,
      fault,
      wallClockOffsetMs: wallClockOffset(),
    });
    await closed;
  }

  #noteLull(): void {
    const parts = [...this.#retired.keys(), ...(this.#current ? [this.#current] : [])];
    if (parts.some(({ open, taken }) => open > 0 && !taken)) return;
    for (const { onLull } of parts) onLull?.();
  }
}
