// The two sides of a SOCKS5 handshake, over sockets.

import type { Socket } from 'node:net';
import { trace } from '../trace.ts';
import * as socks from './protocol.ts';

/** Called as each step of a handshake completes. */
export type OnStep = (step: 'greeted' | 'authenticated' | 'requested') => void;

/** Reads one message, and leaves whatever follows it in the socket for the next reader. */
export function read<T>(socket: Socket, parse: socks.Parser<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    let bytes = Buffer.alloc(0);
    const stop = (): void => {
      socket.pause().off('data', onData).off('end', onEnd).off('close', onEnd);
    };
    const onEnd = (): void => {
      stop();
      reject(new socks.SocksError('the connection ended during the SOCKS handshake'));
    };
    const onData = (chunk: Buffer): void => {
      bytes = Buffer.concat([bytes, chunk]);
      try {
        const parsed = parse(bytes);
        if (!parsed) return;
        stop();
        if (bytes.length > parsed.length) socket.unshift(bytes.subarray(parsed.length));
        resolve(parsed.value);
      } catch (error) {
        stop();
        reject(error);
      }
    };
    if (socket.destroyed || socket.readableEnded) onEnd();
    else socket.on('data', onData).on('end', onEnd).on('close', onEnd).resume();
  });
}

/** The server's side, up to the client's CONNECT. Any credentials are accepted. */
export async function acceptConnect(
  client: Socket,
  onStep?: OnStep,
): Promise<{ target: socks.Endpoint; credentials?: socks.Credentials }> {
  const offered = await read(client, socks.parseGreeting);
  onStep?.('greeted');
  const method = [socks.Method.password, socks.Method.none].find((m) => offered.includes(m));
  client.write(socks.encodeChoice(method ?? socks.Method.unacceptable));
  if (method === undefined) throw new socks.SocksError('the client offered no known auth method');

  let credentials: socks.Credentials | undefined;
  if (method === socks.Method.password) {
    credentials = await read(client, socks.parseCredentials);
    onStep?.('authenticated');
    client.write(socks.encodeAuthSuccess());
  }

  const { code, ...target } = await read(client, socks.parseAddressed);
  onStep?.('requested');
  if (code !== socks.CONNECT) {
    client.write(encodeReply(socks.Reply.commandNotSupported));
    throw new socks.SocksError(`SOCKS command ${code} is not supported`);
  }
  return { target, credentials };
}

/** The client's side, up to sending CONNECT. The caller reads the reply. */
export async function requestConnect(
  server: Socket,
  target: socks.Endpoint,
  credentials: socks.Credentials,
  onStep?: OnStep,
): Promise<void> {
  server.write(socks.encodeGreeting(socks.Method.password));
  if ((await read(server, socks.parseChoice)) !== socks.Method.password) {
    throw new socks.SocksError(
      'the SOCKS server takes no credentials, so loads cannot be isolated',
    );
  }
  onStep?.('greeted');
  const source = `socks:${trace && server.localPort}`;
  server.write(socks.encodeCredentials(credentials));
  trace?.(source, '> credentials');
  if ((await read(server, socks.parseAuthStatus)) !== 0) {
    throw new socks.SocksError('the SOCKS server refused the credentials');
  }
  onStep?.('authenticated');
  onStep?.('requested');
  server.write(socks.encodeAddressed({ code: socks.CONNECT, ...target }));
  trace?.(source, `> CONNECT ${socks.formatEndpoint(target)}`);
  server.once('data', (bytes: Buffer) => trace?.(source, `< reply ${bytes[1] ?? 'in pieces'}`));
}

export function encodeReply(code: number, bound = { host: '0.0.0.0', port: 0 }): Buffer {
  return socks.encodeAddressed({ code, ...bound });
}
