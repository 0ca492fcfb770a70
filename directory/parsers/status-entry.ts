// A relay's entry in a status document. Parsed by hand, since nearly all parsing time goes here.

import { Malformed, type Items } from '../items.ts';
import type { StatusEntry } from '../types/index.ts';
import * as v from '../values.ts';

const NONE: readonly string[] = Object.freeze([]);

// Thousands of relays share a few dozen values of these lines.
const flags = memoized((args) => Object.freeze(v.words(args)));
const protocols = memoized((args) => Object.freeze(v.spacedPairs(args)));
const version = memoized((args) => v.torVersion(args) ?? v.text(args));
const policy = memoized(v.portPolicy);

/** Starts at the `r` line, and reads up to the next entry or the footer. */
export function readEntry(args: string, items: Items, microdesc = false): StatusEntry {
  const words = v.words(args);
  const at = microdesc ? 2 : 3;
  const entry: StatusEntry = {
    nickname: v.nickname(words[0]),
    fingerprint: v.base64ToHex(words[1]),
    descriptorDigest: microdesc ? undefined : v.base64ToHex(words[2]),
    microdescriptorDigest: undefined,
    published: v.time(words[at], words[at + 1]),
    address: v.ipv4(words[at + 2]),
    orPort: v.port(words[at + 3]),
    dirPort: v.port(words[at + 4]),
    orAddresses: NONE,
    flags: NONE,
    version: undefined,
    protocols: undefined,
    bandwidth: undefined,
    measured: undefined,
    unmeasured: false,
    policy: undefined,
  };
  let addresses: string[] | undefined;
  while (items.next()) {
    const { keyword, args: rest } = items;
    switch (keyword) {
      case 'r':
      case 'directory-footer':
      case 'bandwidth-weights':
      case 'directory-signature':
        items.unread();
        return entry;
      case 's':
        once(entry.flags !== NONE, keyword);
        entry.flags = flags(rest);
        break;
      case 'v':
        once(entry.version, keyword);
        entry.version = version(rest);
        break;
      case 'w':
        once(entry.bandwidth !== undefined, keyword);
        readWeights(rest, entry);
        break;
      case 'p':
        once(entry.policy, keyword);
        entry.policy = policy(rest);
        break;
      case 'pr':
        once(entry.protocols, keyword);
        entry.protocols = protocols(rest);
        break;
      case 'a':
        entry.orAddresses = addresses ??= [];
        addresses.push(v.addressAndPort(rest));
        break;
      case 'm':
        once(entry.microdescriptorDigest, keyword);
        if (microdesc) entry.microdescriptorDigest = v.base64ToHex(rest, 32);
        else (entry.microdescriptorDigests ??= []).push(votedDigest(rest));
        break;
      case 'id': {
        const [kind, key] = v.words(rest);
        if (kind !== 'ed25519') items.skipUnrecognized();
        else if (key !== 'none') entry.masterKeyEd25519 = v.key32(key);
        break;
      }
      case 'stats':
        entry.stats = v.mapPairs(v.words(rest), v.decimal);
        break;
      default:
        items.skipUnrecognized();
    }
  }
  return entry;
}

/** A second such line would give one relay another's numbers, as when an `r` line is damaged. */
function once(seen: unknown, keyword: string): void {
  if (seen) throw new Malformed(`"${keyword}" comes twice for one relay`);
}

function readWeights(args: string, entry: StatusEntry): void {
  for (const pair of v.words(args)) {
    if (pair.startsWith('Bandwidth=')) entry.bandwidth = v.count(pair.slice(10));
    else if (pair.startsWith('Measured=')) entry.measured = v.count(pair.slice(9));
    else if (pair === 'Unmeasured=1') entry.unmeasured = true;
  }
  if (entry.bandwidth === undefined) v.refuse(args, 'a weight such as Bandwidth=20');
}

function votedDigest(args: string): { methods: number[]; digest: string } {
  const [methods = '', ...digests] = v.words(args);
  return {
    methods: v.commas(methods).map((each) => v.count(each)),
    digest: v.base64ToHex(v.pairs(digests).sha256, 32),
  };
}

function memoized<T>(read: (args: string) => T): (args: string) => T {
  const known = new Map<string, T>();
  return (args) => {
    let value = known.get(args);
    if (value !== undefined) return value;
    if (args.length > 2000) return read(args);
    if (known.size >= 1000) known.clear();
    // A slice would keep the text of its whole document alive.
    const copy = Buffer.from(args, 'latin1').toString('latin1');
    known.set(copy, (value = read(copy)));
    return value;
  };
}
