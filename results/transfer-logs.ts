// What the instruments write down during one transfer, or one visit to an onion service.

import type { ProxyConnection, ServedRequest, TorLog } from './logs.ts';
import type { Strain } from './measurement.ts';
import type { Transfer } from './transfer.ts';

export type Order = Pick<Transfer, 'direction' | 'bytes'>;

/** A payload as one end saw it pass. The last byte's time and the digest are set once it is whole. */
export interface PayloadLog {
  bytes: number;
  firstByteAt?: number;
  lastByteAt?: number;
  percentAt: Record<string, number>;
  partialAt: Record<string, number>;
  sha256?: string;
}

export type Ending =
  | { kind: 'complete'; at: number; receipt?: string }
  | { kind: 'timeout' | 'stall'; afterMs: number }
  | { kind: 'refused' | 'status' | 'junk' | 'cut' }
  | { kind: 'fault'; why: string };

export interface ClientLog {
  /** The client speaks to tor itself, and logs that as the proxy would. `acceptedAt` is START. */
  connection: ProxyConnection;
  socketAt?: number;
  status?: number;
  payload: PayloadLog;
  ending: Ending;
  endedAt: number;
}

/** What the server did for one ticket. tor may have repeated the request. */
export interface ServerLog {
  payloads: PayloadLog[];
  /** Only for a ticket to the median page. */
  pageRequests?: ServedRequest[];
  /** The circuits of the onion service's tor on which the requests came. */
  circuitIds: string[];
}

/** Every time is on the one monotonic clock. */
export interface TransferLogs {
  url: string;
  order: Order;
  wallClockOffsetMs: number;
  client: ClientLog;
  server?: ServerLog;
  /** Absent if the carrier has no streams and circuits. */
  tor?: TorLog;
  strain?: Strain;
  fault?: string;
}

/** One of tor's HS_DESC events. `address` has no `.onion`, and `directory` is a fingerprint. */
export interface DescriptorEvent {
  at: number;
  action: string;
  address: string;
  directory?: string;
}

export interface DescriptorLog {
  events: DescriptorEvent[];
  tor: TorLog;
}

export interface ServiceLog {
  singleOnion: boolean;
  /** Of its tor. Older logs lack it. */
  version?: string;
  /** The circuits on which the server saw the requests come. */
  circuitIds: string[];
  tor: TorLog;
}
