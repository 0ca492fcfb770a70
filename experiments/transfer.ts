// The `transfer` experiment: timed downloads from, and uploads to, a server of our own.

import { randomUUID } from 'node:crypto';
import { isIPv6 } from 'node:net';
import { z } from 'zod';
import { InputError } from '../errors.ts';
import { LOOPBACK } from '../harness/process/listener.ts';
import { formatEndpoint, type Endpoint } from '../harness/socks/protocol.ts';
import { captureTransfer } from '../harness/transfer/capture.ts';
import { startTransferServer, type TransferServer } from '../harness/transfer/server.ts';
import * as quantities from '../input/quantities.ts';
import { joinTransfer } from '../results/join/transfer.ts';
import type { Result, Stored } from '../results/store/store.ts';
import type { Order } from '../results/transfer-logs.ts';
import type { Transfer } from '../results/transfer.ts';
import { formatBytes } from '../results/units.ts';
import type { Context, ExperimentType } from './run/experiment.ts';
import { ONION_PORT, ownOnionService, visitOwnService } from './run/onion.ts';
import { runInteractively, type CallOptions } from './run/runner.ts';
import { loadOptionsShape, toTorSetup, torOptionsShape } from './run/setup.ts';
import type { LoadOptions, TorOptions } from './run/setup.ts';

export interface TransferSettings
  extends TorOptions, Pick<LoadOptions, 'optimisticData' | 'keepLogs'> {
  /** Byte counts, or strings such as `50KiB`. By default 50 KiB, 1 MiB and 5 MiB. */
  sizes?: (number | string)[];
  /** By default `download`. */
  direction?: Order['direction'];
  /** How many times to transfer each size. By default once. */
  runs?: number;
  /** The time allowed for one transfer. By default 270, as in OnionPerf. */
  timeoutSeconds?: number;
  /** How long an open stream may stand still. By default 0, no limit, as in OnionPerf. */
  stallSeconds?: number;
  /** By default `public` in the lab or with a `publicAddress`, and otherwise `onion`. */
  server?: 'onion' | 'single-onion' | 'public';
  /** The `host:port` that exits connect to. */
  publicAddress?: string;
  /** The `host:port` to bind. By default the port of `publicAddress`, on every address. */
  listen?: string;
}

export type TransferOptions = TransferSettings & CallOptions;
export type TransferResult = Stored & { transfer: Transfer };

/** Without a `target`, exits of the lab connect to wherever the server listens. */
type Placement = { singleOnion: boolean } | { listen: Endpoint; target?: Endpoint };

const DEFAULT_SIZES = ['50KiB', '1MiB', '5MiB'];
const MAX_BYTES = 16 * 2 ** 30;
const SIZE_ADVICE = 'must be a size from 1 byte to 16 GiB, such as 51200, 50KiB or 1.5MB';
const ADDRESS_ADVICE = 'must be host:port, such as perf.example.org:8080 or [2001:db8::1]:8080';

const address = z.string().refine((text) => parseEndpoint(text), ADDRESS_ADVICE);

export const transferType: ExperimentType<TransferSettings, Order> = {
  name: 'transfer',
  options: {
    ...torOptionsShape,
    optimisticData: loadOptionsShape.optimisticData,
    keepLogs: loadOptionsShape.keepLogs,
    sizes: z
      .array(z.union([z.number(), z.string()]).refine((size) => parseSize(size), SIZE_ADVICE))
      .min(1)
      .max(100)
      .optional(),
    direction: z.enum(['download', 'upload']).optional(),
    runs: z.int().min(1).max(1_000_000).optional(),
    timeoutSeconds: z.number().positive().max(86_400).optional(),
    stallSeconds: z.number().min(0).max(86_400).optional(),
    server: z.enum(['onion', 'single-onion', 'public']).optional(),
    publicAddress: address.optional(),
    listen: address.optional(),
  },
  create(options) {
    const { direction = 'download', timeoutSeconds = 270, stallSeconds = 0, runs = 1 } = options;
    const { optimisticData = false } = options;
    const orders = (options.sizes ?? DEFAULT_SIZES).map((size) => ({
      direction,
      bytes: parseSize(size) ?? refuse(size, SIZE_ADVICE),
    }));
    const setup = { tor: toTorSetup(options), optimisticData };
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
        const server = await publicServer(context, placement.listen);
        const target = placement.target ?? { host: LOOPBACK, port: server.port };
        return (await measure(server, target, server.died)).results;
      }
      const service = await ownOnionService(context, setup.tor, placement.singleOnion);
      const target = { host: `${service.name}.onion`, port: ONION_PORT };
      return visitOwnService(service, carrier, rig.signal, () =>
        measure(service.server, target, service.died),
      );
    }

    return {
      async prepare(context) {
        if ('listen' in placement) await publicServer(context, placement.listen);
        else await ownOnionService(context, setup.tor, placement.singleOnion);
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

/** Undefined unless it is a size that a transfer may have. */
export function parseSize(size: number | string): number | undefined {
  const bytes = quantities.parseSize(size) ?? 0;
  return bytes >= 1 && bytes <= MAX_BYTES ? bytes : undefined;
}

function publicServer({ rig }: Pick<Context, 'rig'>, listen: Endpoint): Promise<TransferServer> {
  return rig.part(['transfer server', listen], () => startTransferServer({ listen })).get();
}

function place({ server, publicAddress, listen }: TransferSettings, lab: boolean): Placement {
  const [target, bound] = [publicAddress, listen].map((text) =>
    text === undefined ? undefined : (parseEndpoint(text) ?? refuse(text, ADDRESS_ADVICE)),
  );
  const kind = server ?? (target || bound || lab ? 'public' : 'onion');
  if (kind !== 'public') {
    if (!target && !bound) return { singleOnion: kind === 'single-onion' };
    throw new InputError('an onion service has no public or listening address; leave those out');
  }
  if (lab)
    return {
      target: target ?? bound,
      listen: bound ?? { host: LOOPBACK, port: target?.port ?? 0 },
    };
  if (!target) {
    throw new InputError(
      'exits need an address to connect to; give --public-address (publicAddress) as host:port',
    );
  }
  const everywhere = isIPv6(target.host) ? '::' : '0.0.0.0';
  return { target, listen: bound ?? { host: everywhere, port: target.port } };
}

function parseEndpoint(text: string): Endpoint | undefined {
  const [, v6, name, port] = /^(?:\[([\da-f:.]+)\]|([\w.-]{1,253})):(\d{1,5})$/i.exec(text) ?? [];
  const host = v6 ?? name;
  const valid = host && Number(port) > 0 && URL.canParse(`http://${text}`);
  return valid ? { host, port: Number(port) } : undefined;
}

function refuse(value: number | string, advice: string): never {
  throw new InputError(`${JSON.stringify(value)} ${advice}`);
}
