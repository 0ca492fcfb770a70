// A nameless temporary file, for what is too large to hold in memory.

import { randomUUID } from 'node:crypto';
import { closeSync, openSync, readSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { EnvironmentError, messageOf } from '../errors.ts';

const PIECE_BYTES = 2 ** 16;

export class Spool {
  /** Where the next bytes will go. */
  size = 0;
  readonly #file: number;

  constructor() {
    const path = join(tmpdir(), `torperf2-spool-${randomUUID()}`);
    this.#file = writing(() => openSync(path, 'wx+', 0o600));
    rmSync(path);
  }

  append(data: string | Buffer): void {
    writing(() => writeFileSync(this.#file, data));
    this.size += Buffer.byteLength(data);
  }

  read(start: number, end: number): Buffer {
    const bytes = Buffer.allocUnsafe(end - start);
    return bytes.subarray(0, readSync(this.#file, bytes, 0, bytes.length, start));
  }

  *pieces(start = 0, end = this.size): Generator<Buffer> {
    for (let at = start; at < end; at += PIECE_BYTES) {
      yield this.read(at, Math.min(at + PIECE_BYTES, end));
    }
  }

  close(): void {
    closeSync(this.#file);
  }
}

function writing<T>(write: () => T): T {
  try {
    return write();
  } catch (cause) {
    const advice = 'set $TMPDIR to a folder with room';
    throw new EnvironmentError(`cannot write to ${tmpdir()} (${messageOf(cause)}); ${advice}`, {
      cause,
    });
  }
}
