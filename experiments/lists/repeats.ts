// Finds repeats among a million strings, which a growing Set is slow to do.

import { randomInt } from 'node:crypto';

/** Returns a test of whether `texts[index]` equals a text at any index that was tested before. */
export function repeatFinder(texts: readonly string[]): (index: number) => boolean {
  const bits = Math.ceil(Math.log2(texts.length + 1)) + 1;
  const mask = 2 ** bits - 1;
  // Open addressing. A slot is a hash and an index plus one, so that zero means empty.
  const slots = new Int32Array(2 * 2 ** bits);
  // FNV-1a with a random seed, so that no file can cause many collisions on every run.
  const seed = randomInt(2 ** 30);
  return (index) => {
    const text = texts[index] ?? '';
    let hash = seed;
    for (let at = 0; at < text.length; at++) hash = Math.imul(hash ^ text.charCodeAt(at), 16777619);
    let slot = Math.imul(hash, 0x9e3779b1) >>> (32 - bits);
    for (let held; (held = slots[2 * slot + 1]); slot = (slot + 1) & mask) {
      if (slots[2 * slot] === hash && texts[held - 1] === text) return true;
    }
    slots[2 * slot] = hash;
    slots[2 * slot + 1] = index + 1;
    return false;
  };
}
