// Records for the tests of the queries and the API.

import { NOON, result } from './results.ts';

export const HOUR = 3_600_000;
export const relay = (letter) => letter.repeat(40);

const base = result('base').measurement;
let count = 0;

/** `path` has a hex digit for each relay. */
export function record({ at = NOON, path = 'ABC', ...fields } = {}) {
  const hops = path.split('').map((letter) => ({ fingerprint: relay(letter) }));
  const circuits = [{ ...base.circuits[0], path: hops, launchedMs: -300, builtMs: -50 }];
  return { ...base, id: `m${++count}`, startedAt: new Date(at).toISOString(), circuits, ...fields };
}

export const many = (length, fields) => Array.from({ length }, (_, n) => record(fields(n)));
