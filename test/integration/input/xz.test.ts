// Our xz against the `xz` program.

import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { crc32 } from 'node:zlib';
import { expect, test } from 'vitest';
import { unxz, xz, XzError } from '../../../input/xz.ts';

const theirs = (input, ...flags) => execFileSync('xz', flags, { input, maxBuffer: 2 ** 26 });
const noise = (bytes) => createHash('shake256', { outputLength: bytes }).update('seed').digest();
const TEXT = `${noise(150_000).toString('hex')} é\n`;
const HELLO = theirs('hello', '--threads=1');

async function* inPieces(bytes, size) {
  for (let at = 0; at < bytes.length; at += size) yield bytes.subarray(at, at + size);
}

async function unpacked(packed, size = 2 ** 20) {
  const chunks = [];
  for await (const chunk of unxz(inPieces(packed, size))) chunks.push(chunk);
  return String(Buffer.concat(chunks));
}

test('xz reads what we packed', async () => {
  for (const text of ['', 'a', TEXT]) expect(String(theirs(await xz(text), '-d'))).toBe(text);
});

test('text that comes in parts, some empty, packs as it does whole', async () => {
  async function* parts() {
    yield* ['', TEXT.slice(0, 5), '', '', TEXT.slice(5)];
  }
  expect((await xz(parts())).equals(await xz(TEXT))).toBe(true);
});

test.each(['-0', '-9', '--check=sha256', '--check=none', '--block-size=65536'])(
  'we read what xz %s packed',
  async (flag) => expect(await unpacked(theirs(TEXT, flag), 7919)).toBe(TEXT),
);

test('streams that follow each other are read on, past padding and a byte at a time', async () => {
  expect(await unpacked(Buffer.concat([HELLO, Buffer.alloc(8), HELLO]), 1)).toBe('hellohello');
});

test('output that fills the last piece exactly is whole, wherever the input is divided', async () => {
  const text = 'a'.repeat(2 ** 17);
  const packed = theirs(text);
  for (const size of [1, 2, 3, 50, 500]) expect(await unpacked(packed, size)).toBe(text);
});

test('a file that is cut anywhere is refused', async () => {
  for (let length = 0; length < HELLO.length; length++) {
    await expect(unpacked(HELLO.subarray(0, length))).rejects.toThrow('it ends too soon');
  }
});

test('a change to any byte, or other data at the end, is refused', async () => {
  for (let at = 0; at < HELLO.length; at++) {
    const changed = HELLO.map((byte, i) => (i === at ? byte ^ 0x10 : byte));
    await expect(unpacked(changed)).rejects.toThrow(XzError);
  }
  await expect(unpacked(Buffer.concat([HELLO, noise(64)]))).rejects.toThrow('corrupt');
});

test('a header that asks for 4 GiB is refused', async () => {
  const greedy = Buffer.from(HELLO);
  greedy[16] = 40;
  greedy.writeUInt32LE(crc32(greedy.subarray(12, 20)), 20);
  await expect(unpacked(greedy)).rejects.toThrow('too much memory');
});

test('a file that grows a lot comes in small pieces, and others can be read meanwhile', async () => {
  let closed = false;
  async function* source() {
    try {
      yield theirs(Buffer.alloc(2 ** 24), '-0');
    } finally {
      closed = true;
    }
  }
  for await (const chunk of unxz(source())) {
    expect(chunk).toHaveLength(65_536);
    expect(await unpacked(HELLO)).toBe('hello');
    break;
  }
  expect(closed).toBe(true);
});
