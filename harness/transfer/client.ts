// One timed download or upload through tor's SOCKS port, on a circuit of its own.

import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { Socket } from 'node:net';
import { messageOf } from '../../errors.ts';
import type { ClientLog, Ending, Order } from '../../results/transfer-logs.ts';
import { now } from '../clock.ts';
import { within } from '../process/wait.ts';
import { acknowledge } from '../socks/acknowledge.ts';
import { read, requestConnect } from '../socks/handshake.ts';
import { formatEndpoint, parseAddressed, Reply, type Endpoint } from '../socks/protocol.ts';
import { credentialsAt, TOR_STEPS, type SocksServer } from '../socks/proxy.ts';
import { route, type Routing } from '../socks/routing.ts';
import { Meter, sendPayload } from './payload.ts';
import type { Ticket } from './server.ts';
import { urlPathOf } from './site.ts';

export interface Attempt {
  socks: SocksServer;
  target: Endpoint;
  routing?: Routing;
  order: Order;
  ticket: Pick<Ticket, 'id' | 'progress'>;
  optimisticData: boolean;
  /** By default a new one. */
  isolationKey?: string;
  /** A `stallMs` of 0 is no limit. */
  limits: { timeoutMs: number; stallMs: number };
  /** If one of these aborts, the transfer ends as a harness fault. */
  signals: AbortSignal[];
}

const MAX_HEAD_BYTES = 8192;
const RECEIPT_BYTES = 64;

/** Never throws: how it ended is in the log. */
export async function timeTransfer(attempt: Attempt): Promise<ClientLog> {
  const { order, limits, signals } = attempt;
  const meter = new Meter(order.bytes);
  const log: Omit<ClientLog, 'ending' | 'endedAt'> = {
    payload: meter.log,
    connection: {
      number: 1,
      target: formatEndpoint(attempt.target),
      optimistic: attempt.optimisticData,
      acceptedAt: now(),
      sent: { bytes: 0 },
      received: { bytes: 0 },
    },
  };
  const socket = new Socket().setNoDelay().on('error', () => {});
  log.socketAt = now();

  let timer: NodeJS.Timeout | undefined;
  const overdue = new Promise<Ending>((resolve) => {
    const check = (): void => {
      const { acceptedAt, torRepliedAt, received } = log.connection;
      // Until the stream is open nothing can move, and tor has limits of its own for that.
      const movedAt = Math.max(
        received.lastByteAt ?? torRepliedAt ?? now(),
        attempt.ticket.progress[0] ?? 0,
      );
      const totalLeftMs = acceptedAt + limits.timeoutMs - now();
      const stallLeftMs = movedAt + (limits.stallMs || Infinity) - now();
      if (totalLeftMs <= 0) resolve({ kind: 'timeout', afterMs: limits.timeoutMs });
      else if (stallLeftMs <= 0) resolve({ kind: 'stall', afterMs: limits.stallMs });
      else timer = setTimeout(check, Math.min(totalLeftMs, stallLeftMs));
    };
    check();
  });
  const ending = await within(Promise.race([exchange(socket, attempt, log, meter), overdue]), {
    signals,
  }).catch((error): Ending => ({ kind: 'fault', why: messageOf(error) }));
  const endedAt = (log.connection.closedAt = now());
  clearTimeout(timer);
  socket.destroy();
  return structuredClone({ ...log, ending, endedAt });
}

async function exchange(
  socket: Socket,
  attempt: Attempt,
  log: Omit<ClientLog, 'ending' | 'endedAt'>,
  meter: Meter,
): Promise<Ending> {
  const { order, target, optimisticData } = attempt;
  const { connection } = log;
  const write = (bytes: Buffer): Promise<boolean> => {
    const { sent } = connection;
    sent.lastByteAt = now();
    sent.firstByteAt ??= sent.lastByteAt;
    sent.bytes += bytes.length;
    return new Promise((resolve) => socket.write(bytes, (error) => resolve(!error)));
  };
  const head = requestHead(attempt);
  const credentials = credentialsAt(
    attempt.socks,
    attempt.isolationKey ?? randomUUID(),
    connection,
  );
  try {
    await once(socket.connect(attempt.socks), 'connect');
    connection.torConnectedAt = now();
    connection.source = formatEndpoint({
      host: socket.localAddress ?? '',
      port: socket.localPort ?? 0,
    });
    await requestConnect(
      socket,
      route(target, attempt.routing),
      credentials,
      (step) => (connection[TOR_STEPS[step]] = now()),
    );
    if (optimisticData) void write(head);
    connection.torReply = (await read(socket, parseAddressed)).code;
    connection.torRepliedAt = now();
  } catch (cause) {
    throw new Error(`the connection to tor was lost: ${messageOf(cause)}`, { cause });
  }
  if (connection.torReply !== Reply.succeeded) return { kind: 'refused' };

  if (optimisticData) acknowledge(socket);
  else void write(head);
  const answered = readResponse(socket, order, log, meter);
  if (order.direction === 'upload') {
    void sendPayload(order.bytes, write, (chunk) => meter.add(chunk, now()));
  }
  return answered;
}

function requestHead({ order, target, ticket }: Attempt): Buffer {
  const upload = order.direction === 'upload';
  const lines = [
    `${upload ? 'POST' : 'GET'} ${urlPathOf(order)} HTTP/1.1`,
    `Host: ${formatEndpoint(target)}`,
    `Ticket: ${ticket.id}`,
    ...(upload ? [`Content-Length: ${order.bytes}`] : []),
  ];
  return Buffer.from(`${lines.join('\r\n')}\r\n\r\n`);
}

/** Parses HTTP by hand, since Node's client hides when each byte came. Only our server answers. */
function readResponse(
  socket: Socket,
  { direction }: Order,
  log: Omit<ClientLog, 'ending' | 'endedAt'>,
  meter: Meter,
): Promise<Ending> {
  const { received } = log.connection;
  let head = Buffer.alloc(0);
  let receipt = '';
  return new Promise((resolve) => {
    const onData = (chunk: Buffer): void => {
      const at = (received.lastByteAt = now());
      received.firstByteAt ??= at;
      received.bytes += chunk.length;
      let body = chunk;
      if (log.status === undefined) {
        head = Buffer.concat([head, chunk]);
        const end = head.indexOf('\r\n\r\n');
        if (end < 0 && head.length <= MAX_HEAD_BYTES) return;
        const status = /^HTTP\/1\.[01] (\d{3})\b/.exec(head.toString('latin1', 0, 16))?.[1];
        if (end < 0 || !status) return resolve({ kind: 'junk' });
        log.status = Number(status);
        if (log.status !== 200) return resolve({ kind: 'status' });
        body = head.subarray(end + 4);
      }
      if (direction === 'download') meter.add(body, at);
      else receipt += body.toString('latin1');
      if (direction === 'download' ? meter.log.sha256 : receipt.length >= RECEIPT_BYTES) {
        resolve({ kind: 'complete', at, receipt: receipt || undefined });
      }
    };
    if (socket.destroyed) return resolve({ kind: 'cut' });
    socket.on('data', onData).once('close', () => resolve({ kind: 'cut' }));
    socket.resume();
  });
}
