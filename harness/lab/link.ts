// One direction of a connection over a link of the lab: its window, rate, queue and delay.

import type { Socket } from 'node:net';
import { now } from '../clock.ts';
import { SlowStart } from './slow-start.ts';

export interface Direction {
  delayMs: number;
  /** Each byte needs room in all of them. */
  capacities: Capacity[];
  stall?: { everyBytes: number; forMs: number };
  /** For a connection that is new or often idle, and so has TCP's small first window. */
  slowStart?: boolean;
  /** Nothing is held back while this returns false. */
  applies?: () => boolean;
}

/** What may wait for the link. After that the sender is not read, as behind a full buffer. */
const MAX_WAITING_BYTES = 64 * 1024;
/** Bytes in flight. Far more than tor's own windows allow, so it never limits the rate. */
const MAX_FLYING_BYTES = 32 * 1024 * 1024;
/** Connections that share a capacity take turns of this size. */
const SLICE_BYTES = 4096;
/** How far ahead a connection books a capacity, so that a late timer wastes none of it. */
const BOOK_AHEAD_MS = 12;

/** A rate that connections share. */
export class Capacity {
  readonly #bytesPerMs: number;
  #freeAt = -Infinity;

  constructor(mbps: number) {
    this.#bytesPerMs = (mbps * 1000) / 8;
  }

  /** Returns when these bytes will have been sent. */
  book(bytes: number, at: number): number {
    return (this.#freeAt = Math.max(this.#freeAt, at) + bytes / this.#bytesPerMs);
  }
}

/** Passes on what `from` sends, and its end, when each would have arrived. */
export function carry(from: Socket, to: Socket, direction: Direction): void {
  const { delayMs, capacities, stall, applies = () => true } = direction;
  const window = direction.slowStart ? new SlowStart(2 * delayMs) : undefined;
  const sliceBytes = capacities.length > 0 || stall ? SLICE_BYTES : Infinity;
  /** A null stands for the end of the stream. */
  const waiting: (Buffer | null)[] = [];
  const flying: { dueAt: number; bytes: Buffer | null }[] = [];
  let [waitingBytes, flyingBytes, sinceStall] = [0, 0, 0];
  let [sentAt, stalledUntil] = [-Infinity, -Infinity];

  const applyBackPressure = (): void => {
    const full = flyingBytes + to.writableLength > MAX_FLYING_BYTES;
    if (full || waitingBytes > MAX_WAITING_BYTES) from.pause();
    else from.resume();
  };

  const deliver = (): void => {
    to.cork();
    while (flying[0] && flying[0].dueAt <= now()) {
      const bytes = flying.shift()?.bytes;
      if (!bytes) return to.destroySoon();
      flyingBytes -= bytes.length;
      to.write(bytes, applyBackPressure);
    }
    to.uncork();
    if (flying[0]) setTimeout(deliver, flying[0].dueAt - now());
  };

  const arrivalOf = (length: number): number => {
    if (!applies()) return now();
    sentAt = Math.max(sentAt, now(), ...capacities.map((one) => one.book(length, now())));
    sinceStall += length;
    if (stall && sinceStall >= stall.everyBytes) {
      sinceStall = 0;
      sentAt = stalledUntil = sentAt + stall.forMs;
    }
    window?.noteSent(length, sentAt);
    return sentAt + delayMs;
  };

  const send = (): void => {
    // A stalled link takes nothing from the capacities that it shares.
    const mayGoAt = (): number => Math.max(sentAt - BOOK_AHEAD_MS, stalledUntil);
    const room = (): number => Math.min(sliceBytes, window?.room(now()) ?? Infinity);
    while (waiting.length > 0 && mayGoAt() <= now() && room() > 0) {
      const chunk = waiting.shift() ?? null;
      const bytes = chunk && chunk.subarray(0, room());
      if (chunk && bytes && bytes.length < chunk.length)
        waiting.unshift(chunk.subarray(bytes.length));
      const length = bytes?.length ?? 0;
      waitingBytes -= length;
      flyingBytes += length;
      if (flying.push({ dueAt: arrivalOf(length), bytes }) === 1) deliver();
    }
    if (waiting.length > 0) {
      const againAt = window && room() <= 0 ? window.nextAckAt : mayGoAt() + BOOK_AHEAD_MS / 4;
      setTimeout(send, againAt - now());
    }
    applyBackPressure();
  };

  const accept = (chunk: Buffer | null): void => {
    waitingBytes += chunk?.length ?? 0;
    if (waiting.push(chunk) === 1) send();
    else applyBackPressure();
  };

  from.on('data', accept).once('end', () => from.destroy());
  // The sender may have left while the other side was being dialled.
  if (from.readableEnded) from.destroy();
  if (from.closed) accept(null);
  else from.once('close', () => accept(null)).resume();
}
