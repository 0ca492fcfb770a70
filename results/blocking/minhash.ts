// MinHash: a short signature of a set, from which the overlap of two sets can be estimated.

/** The standard error of an estimate is at most 1 / (2 × √64), or 6 points. */
const HASHES = 64;

/** Empty for an empty set. Of each smallest hash 16 bits are kept, which do not give the item away. */
export function minHash(items: Iterable<string>): string {
  const distinct = new Set(items);
  if (distinct.size === 0) return '';
  const smallest = new Uint32Array(HASHES).fill(0xffffffff);
  for (const item of distinct) {
    const hash = fnv1a(item);
    for (let i = 0; i < HASHES; i++) {
      smallest[i] = Math.min(smallest[i] ?? 0, mix(hash + Math.imul(i, 0x9e3779b9)));
    }
  }
  const signature = Buffer.alloc(2 * HASHES);
  smallest.forEach((hash, i) => signature.writeUInt16BE(hash & 0xffff, 2 * i));
  return signature.toString('base64');
}

/** Estimates Jaccard's index, from 0 to 1: the share of all their items that both sets have. */
export function overlap(first: string, second: string): number {
  if (first === second) return 1;
  const [a, b] = [Buffer.from(first, 'base64'), Buffer.from(second, 'base64')];
  if (a.length !== 2 * HASHES || b.length !== 2 * HASHES) return 0;
  let equal = 0;
  for (let at = 0; at < a.length; at += 2) if (a.readUInt16BE(at) === b.readUInt16BE(at)) equal++;
  return equal / HASHES;
}

function fnv1a(text: string): number {
  let hash = 0x811c9dc5;
  for (let i = 0; i < text.length; i++) hash = Math.imul(hash ^ text.charCodeAt(i), 0x01000193);
  return hash;
}

/** MurmurHash3's last step, in which each bit of the input changes about half of the output. */
function mix(value: number): number {
  let hash = Math.imul(value ^ (value >>> 16), 0x85ebca6b);
  hash = Math.imul(hash ^ (hash >>> 13), 0xc2b2ae35);
  return (hash ^ (hash >>> 16)) >>> 0;
}
