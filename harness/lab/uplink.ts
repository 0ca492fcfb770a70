// The link between a tor client and the lab: a SOCKS5 relay that adds delay and reaches loopback only.
//
// A client names the round trip that it wants, in milliseconds, as its SOCKS user name, so one lab
// serves clients with different delays.

import { once } from 'node:events';
import { connect, type Socket } from 'node:net';
import { now } from '../clock.ts';
import { listenOnLoopback, LOOPBACK, type Listener } from '../process/listener.ts';
import { acceptConnect, encodeReply } from '../socks/handshake.ts';
import { Reply } from '../socks/protocol.ts';

/** Bytes in flight one way. Far more than tor's own windows allow, so it never limits the rate. */
const MAX_QUEUED_BYTES = 32 * 1024 * 1024;

export function startUplink(): Promise<Listener> {
  return listenOnLoopback((client) => {
    serve(client).catch(() => client.end(encodeReply(Reply.failure)).destroySoon());
  });
}

async function serve(client: Socket): Promise<void> {
  const { target, credentials } = await acceptConnect(client);
  if (target.host !== LOOPBACK) throw new Error('outside the lab');
  const oneWayMs = (Number(credentials?.username.toString()) || 0) / 2;
  const relay = connect({ ...target, noDelay: true }).on('error', () => {});
  await once(relay, 'connect');
  client.write(encodeReply(Reply.succeeded));
  delay(client, relay, oneWayMs);
  delay(relay, client, oneWayMs);
}

/** Passes on each chunk, and the end of the stream, `delayMs` after it arrived. */
function delay(from: Socket, to: Socket, delayMs: number): void {
  const queue: { dueAt: number; chunk?: Buffer }[] = [];
  let queuedBytes = 0;

  const applyBackPressure = (): void => {
    if (queuedBytes + to.writableLength > MAX_QUEUED_BYTES) from.pause();
    else from.resume();
  };
  const deliver = (): void => {
    while (queue[0] && queue[0].dueAt <= now()) {
      const chunk = queue.shift()?.chunk;
      if (!chunk) return to.destroySoon();
      queuedBytes -= chunk.length;
      to.write(chunk, applyBackPressure);
    }
    if (queue[0]) setTimeout(deliver, queue[0].dueAt - now());
  };
  const enqueue = (chunk?: Buffer): void => {
    queuedBytes += chunk?.length ?? 0;
    if (queue.push({ dueAt: now() + delayMs, chunk }) === 1) deliver();
    applyBackPressure();
  };

  from.on('data', enqueue).once('end', () => from.destroy());
  // The client may have left while the relay was being dialled.
  if (from.readableEnded) from.destroy();
  if (from.closed) enqueue();
  else from.once('close', () => enqueue()).resume();
}
