// What the timing thread can be asked to do, and the messages that pass to and from it.

import type { ProxyConnection } from '../../results/logs.ts';
import type { Strain } from '../../results/measurement.ts';
import type { ClientLog } from '../../results/transfer-logs.ts';
import type { DialerOptions, DialNote } from '../direct/dialer.ts';
import type { ProxyOptions } from '../socks/proxy.ts';
import type { Tracer } from '../trace.ts';
import type { Attempt } from '../transfer/client.ts';

/** A task is given `options`, says that it has `started`, sends `news`, and ends with a `result`. */
export interface Tasks {
  proxy: {
    options: ProxyOptions;
    started: { port: number };
    news: { refused: ProxyConnection };
    result: ProxyConnection[];
  };
  /** A text that is sent to it is its `ownPorts`, as JSON. */
  dialer: { options: DialerOptions; started: { port: number }; news: DialNote; result: null };
  socket: {
    options: { host: string; port: number } | { path: string };
    started: null;
    news: { bytes: Uint8Array; at: number };
    result: null;
  };
  strain: { options: null; started: null; news: never; result: Strain };
  /** A text that is sent to it ends it, as the reason for a harness fault. */
  transfer: {
    options: Omit<Attempt, 'signals'>;
    started: never;
    news: never;
    result: { client: ClientLog; strain: Strain };
  };
}

export type TaskKind = keyof Tasks;

export type TaskRequest = { id: number } & (
  | { type: 'start'; kind: TaskKind; options: unknown; tracing: boolean }
  | { type: 'send'; text: string }
  | { type: 'stop' }
);

export type TaskReport = { id: number } & (
  { type: 'started' | 'news' | 'ended'; value: unknown } | { type: 'failed'; why: string }
);

export interface Traced {
  traced: Parameters<Tracer>;
}

export interface TimingThreadData {
  zeroMs: number;
}
