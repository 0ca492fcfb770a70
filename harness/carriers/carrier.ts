// What carries a measurement's traffic from the timing proxy to the site. Page loads and transfers
// know it only by this interface, so another kind of client is one more file in this folder.

import type { ProxyConnection, TorLog } from '../../results/logs.ts';
import type { Conditions, Measurement } from '../../results/measurement.ts';
import type { DescriptorLog } from '../../results/transfer-logs.ts';
import type { Lab } from '../lab/lab.ts';
import type { Restartable } from '../process/supervised.ts';
import type { SocksServer } from '../socks/proxy.ts';
import type { Routing } from '../socks/routing.ts';

export interface Carrier extends Restartable {
  /** The SOCKS5 port that it takes connections on. The password is the isolation key. */
  readonly socks: SocksServer;
  /** The lab that it is in, if any. */
  readonly lab?: Lab;
  /** In the lab, where its connections to sites go. */
  readonly routing?: Routing;
  /** The same for a server of our own, which stands where the client does. */
  readonly ownServerRouting?: Routing;
  /** Absent if it cannot reach onion services. */
  readonly onions?: OnionAccess;

  /** What a measurement that begins now records about it. */
  conditions(): Conditions;
  /** Each job takes one for the circuits that it will use. Leases with the same key make one job. */
  lease(isolationKey?: string): Lease;
  /**
   * Runs `measure`, and tells what became of its connections, which must be closed by the time it
   * returns. Calls may overlap, but one must not be made inside another. `ownPort` is that of a
   * server on loopback that we started for it, for a carrier that keeps pages from such ports.
   */
  observe<T extends { connections: ProxyConnection[] }>(
    measure: () => Promise<T>,
    ownPort?: number,
  ): Promise<T & Observed>;
  /** Waits until `died` would have fired if it were dead. It never rejects. */
  ping(): Promise<void>;
}

export interface Observed {
  /** Absent if it has no streams and circuits. */
  tor?: TorLog;
  /** Set if this machine was cut off from the network, which is not the site's failure. */
  outage?: string;
}

export interface Lease {
  /** What its connections give as their SOCKS password. */
  readonly isolationKey: string;
  /**
   * Call it last thing before measuring `url`. It waits for spare circuits, unless the job has begun
   * already, and says whether they came. `severalLoads` keeps the job on its first circuit.
   */
  begin(url?: string, options?: { severalLoads?: boolean }): Promise<boolean | undefined>;
  /** Tor Browser has credentials of its own, so its circuits are known only by its streams. */
  noteStreams(measurement: Pick<Measurement, 'streams'>): void;
  /** Closes its circuits, unless another holder of the key needs them. It never rejects. */
  end(): Promise<void>;
  /**
   * As `end`, but the circuits stay for later loads with the key. They are closed when a load with
   * another key begins, though not before `jobOver` has aborted.
   */
  pause(jobOver?: AbortSignal): void;
}

export interface OnionAccess {
  /** Runs `work`, and logs the descriptors that are fetched meanwhile. */
  logDescriptors<T>(work: () => Promise<T>): Promise<[T, DescriptorLog]>;
  /** Makes the next visit to the service fetch its descriptor. */
  forgetDescriptor(name: string): Promise<void>;
  /** Forgets every service, and which directories and introduction points have failed. */
  forgetFailures(signal: AbortSignal): Promise<void>;
  /** The torrc lines that put a service of our own on the same network. */
  serviceTorrc(): Promise<string[]>;
}
