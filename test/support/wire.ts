// Real sockets on loopback for tests, and SOCKS5 messages spelt out apart from the code under test.

import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { onTestFinished, vi } from 'vitest';

export const until = (check) => vi.waitUntil(check, { timeout: 20_000, interval: 2 });

/** One end of a connection, which keeps what it receives until it is taken. */
export class Peer {
  chunks: Buffer[] = [];
  ended = false;
  closed = false;
  error;
  socket;

  constructor(socket) {
    this.socket = socket;
    socket.on('data', (chunk) => this.chunks.push(chunk));
    socket.on('end', () => (this.ended = true));
    socket.on('error', (error) => (this.error = error.code));
    socket.on('close', () => (this.closed = true));
    onTestFinished(() => void socket.destroy());
  }

  get waiting() {
    return this.chunks.reduce((sum, chunk) => sum + chunk.length, 0);
  }

  send(...parts) {
    const all = Buffer.concat(parts.map((part) => Buffer.from(part)));
    return new Promise((done) => this.socket.write(all, done));
  }

  async take(count) {
    await until(() => this.waiting >= count);
    const all = Buffer.concat(this.chunks);
    this.chunks = [all.subarray(count)];
    return all.subarray(0, count);
  }

  async text(count) {
    return (await this.take(count)).toString();
  }

  async rest() {
    await until(() => this.ended || this.closed);
    return this.take(this.waiting);
  }
}

export async function dial(port, host = '127.0.0.1') {
  const socket = connect({ host, port, allowHalfOpen: true, noDelay: true });
  const peer = new Peer(socket);
  await once(socket, 'connect');
  return peer;
}

export async function listen() {
  const accepted: Peer[] = [];
  const server = createServer({ allowHalfOpen: true, noDelay: true }, (socket) => {
    accepted.push(new Peer(socket));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  const { port } = server.address() as { port: number };
  return { server, port, accepted, next: () => until(() => accepted.shift()) };
}

const counted = (field) => [Buffer.from(field).length, ...Buffer.from(field)];

export const login = (username, password) => [1, ...counted(username), ...counted(password)];
export const connectTo = (host, port) => [5, 1, 0, 3, ...counted(host), port >> 8, port & 255];
export const reply = (code) => [5, code, 0, 1, 0, 0, 0, 0, 0, 0];

/** Bytes that repeat with a prime period, so that a lost or moved chunk shows. */
export function pattern(length) {
  return Buffer.alloc(length, Buffer.from(Array.from({ length: 251 }, (_, i) => i)));
}
