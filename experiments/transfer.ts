// The `transfer` experiment: timed downloads from, and uploads to, a server of our own.

import { randomUUID } from 'node:crypto';
import { InputError } from '../errors.ts';
import { LOOPBACK } from '../harness/process/listener.ts';
import { formatEndpoint, type Endpoint } from '../harness/socks/protocol.ts';
import { captureTransfer } from '../harness/transfer/capture.ts';
import type { TransferServer } from '../harness/transfer/server.ts';
import { shapeOf, withDefaults, type OptionsOf } from '../input/options.ts';
import { joinTransfer } from '../results/join/transfer.ts';
import type { Result, Stored } from '../results/store/store.ts';
import type { Order } from '../results/transfer-logs.ts';
import type { Transfer } from '../results/transfer.ts';
import { formatBytes } from '../results/units.ts';
import { addressOptionIn, placeServer, type ServerPlace } from './options/server.ts';
import { parseTransferSize, SIZE_ADVICE, TRANSFER_OPTIONS } from './options/transfer.ts';
import type { Context, ExperimentType } from './run/experiment.ts';
import { findOnionTor, ONION_PORT, ownOnionService, visitOwnService } from './run/onion.ts';
import { publicServer } from './run/own-server.ts';
import { runInteractively, type CallOptions } from './run/runner.ts';
import { toClientSetup } from './run/setup.ts';

export interface TransferSettings extends OptionsOf<typeof TRANSFER_OPTIONS> {}

export type TransferOptions = TransferSettings & CallOptions;
export type TransferResult = Stored & { transfer: Transfer };

type Placement = { singleOnion: boolean; binary?: string } | ServerPlace;

export const transferType: ExperimentType<TransferSettings, Order> = {
  name: 'transfer',
  options: shapeOf(TRANSFER_OPTIONS),
  declared: TRANSFER_OPTIONS,
  create(options) {
    const { sizes, direction, runs, timeoutSeconds, stallSeconds, optimisticData } = withDefaults(
      TRANSFER_OPTIONS,
      options,
    );
    if (options.client === 'none') {
      throw new InputError(
        (spell) =>
          `a transfer's server is on this machine, so with ${spell('client', 'none')} there is nothing to measure`,
      );
    }
    const orders = sizes.map((size) => ({
      direction,
      bytes: parseTransferSize(size) ?? refuse(size, SIZE_ADVICE),
    }));
    const setup = { tor: toClientSetup(options), optimisticData };
    const placement = place(options, setup.tor.lab);
    const limits = { timeoutMs: timeoutSeconds * 1000, stallMs: stallSeconds * 1000 };

    async function run(order: Order, context: Context): Promise<Result[]> {
      const { rig, labels } = context;
      const carrier = await rig.carrier(setup.tor);
      const measure = async (
        server: TransferServer,
        target: Endpoint,
        died: AbortSignal,
      ): Promise<{ results: Result[]; circuitIds?: string[] }> => {
        const verb = order.direction === 'upload' ? 'Uploading' : 'Downloading';
        rig.progress(`${verb} ${formatBytes(order.bytes)}`);
        const signals = [rig.signal, carrier.died, died];
        const lease = carrier.lease();
        const { isolationKey } = lease;
        const attempt = { order, target, optimisticData, isolationKey, limits, signals };
        try {
          const sparesReady = await lease.begin(`http://${formatEndpoint(target)}/`);
          const about = { ...labels, ...carrier.conditions(), optimisticData, sparesReady };
          const logs = await captureTransfer({ carrier, server }, attempt);
          const measurement = joinTransfer(randomUUID(), logs, about);
          const kept = options.keepLogs
            ? { id: measurement.id, labels: about, transfer: logs }
            : undefined;
          return { results: [{ measurement, logs: kept }], circuitIds: logs.server?.circuitIds };
        } finally {
          await lease.end();
        }
      };

      if ('listen' in placement) {
        const server = await publicServer(rig, placement.listen);
        const target = placement.target ?? { host: LOOPBACK, port: server.port };
        return (await measure(server, target, server.died)).results;
      }
      const service = await ownOnionService(
        context,
        setup.tor,
        placement.singleOnion,
        placement.binary,
      );
      const target = { host: `${service.name}.onion`, port: ONION_PORT };
      return visitOwnService(service, carrier, rig.signal, () =>
        measure(service.server, target, service.died),
      );
    }

    return {
      async prepare(context) {
        if ('listen' in placement) await publicServer(context.rig, placement.listen);
        else await ownOnionService(context, setup.tor, placement.singleOnion, placement.binary);
      },
      async plan(add) {
        for (let round = 0; round < runs; round++) add(orders);
      },
      run,
    };
  },
};

/**
 * A transfer that fails is a result, not an exception. This throws `InputError` for bad options and
 * `EnvironmentError` when one cannot begin. When `signal` aborts, it returns the results so far.
 */
export async function transfer(options: TransferOptions = {}): Promise<TransferResult[]> {
  return (await runInteractively(transferType, options)) as TransferResult[];
}

function place(options: TransferSettings, lab: boolean): Placement {
  const hasAddress = addressOptionIn(options) !== undefined;
  const kind = options.server ?? (hasAddress || lab ? 'public' : 'onion');
  if (kind !== 'public') {
    if (!hasAddress) return { singleOnion: kind === 'single-onion', binary: findOnionTor(options) };
    throw new InputError('an onion service has no public or listening address; leave those out');
  }
  if (options.onionTor === undefined) return placeServer(options, lab);
  throw new InputError(
    (spell) => `${spell('onionTor')} is for our onion service; add ${spell('server', 'onion')}`,
  );
}

function refuse(value: number | string, advice: string): never {
  throw new InputError(`${JSON.stringify(value)} ${advice}`);
}
