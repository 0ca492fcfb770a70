// Reading a lab network from a file, and what jobs draw from it.

import { writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { drawFor, drawsForEachJob } from '../../../../harness/lab/draw.ts';
import { builtInNetworks, loadNetwork } from '../../../../harness/lab/network-file.ts';
import { hasLinks, Topology } from '../../../../harness/lab/topology.ts';
import { folderWith } from '../../../support/folder.ts';

function read(content, name = 'mine.yaml') {
  const path = folderWith()(name);
  writeFileSync(path, content);
  return loadNetwork(path);
}

test('the ideal network has no links and no draws', () => {
  expect(builtInNetworks()).toEqual(['ideal', 'public', 'public-2019']);
  const ideal = loadNetwork();
  expect([ideal.name, hasLinks(ideal), drawsForEachJob(ideal)]).toEqual(['ideal', false, false]);
});

test('the public networks differ only in their protocol, and draw alike', () => {
  const [old, today] = ['public-2019', 'public'].map((name) => loadNetwork(name));
  expect([old.consensus, today.consensus]).toEqual([{ cc_alg: 0, cfx_enabled: 0 }, {}]);
  expect({ ...old, name: today.name, digest: today.digest, consensus: {} }).toEqual(today);
  expect(old.digest).not.toBe(today.digest);
  for (let job = 0; job < 20; job++) expect(drawFor(old, job)).toEqual(drawFor(today, job));
});

test('a file changes, adds and removes what it extends', () => {
  const base = loadNetwork('public');
  const network = read(`
extends: public
relays: { exit1: { mbps: 4 }, exit2: null, mine: { place: asia, addMs: 5 } }
links: [{ between: [exit1, middle1], rttMs: 300 }]`);
  expect(network.relays.exit1).toEqual({ ...base.relays.exit1, mbps: 4 });
  expect(network.relays).not.toHaveProperty('exit2');
  const topology = new Topology(network);
  expect(topology.rttMs('middle1', 'exit1')).toBe(300);
  expect(topology.rttMs('mine', 'netherlands')).toBe(base.places.europe.asia + 5);
});

test('the digest follows the shape, not how the file is saved or named', () => {
  const { digest } = loadNetwork('public');
  expect(read(Buffer.from('\uFEFF# Mine\r\nextends: Public\r\n', 'utf16le')).digest).toBe(digest);
  expect(read('extends: public\nseed: 2').digest).not.toBe(digest);
  expect(read('extends: public', 'ideal').name).toBe('./ideal');
});

test.each([
  ['relay: {}', /mine.yaml:2: .*did you mean "relays"/],
  ['relays: { "a\\nExitRelay 1": {} }', /cannot be a name/],
  ['consensus: { "a=1\\nLog": 1 }', /cannot be a name/],
  ['relays:\n  exit1: { mbps: -1 }', /mine.yaml:3: /],
  ['relays:\n  mine:', /"mine" is empty/],
  ['relays: { mine: {} }', /"mine" has no place; use europe, america, asia/],
  ['relays: { mine: { place: constructor } }', /"constructor" is no place/],
  ['relays: { guard1: { failsStreams: 0.5 } }', /"guard1" is no exit/],
  ['relays: { usa: { place: asia } }', /"usa" is taken/],
  ['places: { mars: {} }\nrelays: { mine: { place: mars } }', /round trip between .* and mars/],
  ['places: { asia: { europe: 1 } }', /have a round trip under/],
  ['links: [{ between: [exit1, exti2] }]', /ends at "exti2"/],
  [`relays: {${Array.from({ length: 60 }, (_, i) => `r${i}: {}`).join()}}`, /at most 60/],
])('%j is refused', (lines, message) => {
  expect(() => read(`extends: public\n${lines}`)).toThrow(message);
});

test('a network that cannot work or cannot be found is refused', () => {
  expect(() => read('relays: { a: {}, b: {}, c: {} }')).toThrow(/a guard and an exit/);
  expect(() => read('extends: ./mine.yaml')).toThrow(/goes round in a circle/);
  expect(() => loadNetwork('pubic')).toThrow(/use ideal, public, public-2019, or a file/);
});

test('vantage points take turns, and guards are drawn by weight', () => {
  const network = read('extends: public\nrelays: { guard1: { weight: 60 } }');
  const draws = Array.from({ length: 3000 }, (_, job) => drawFor(network, job));
  for (let job = 0; job < 30; job += 3) {
    expect(new Set(draws.slice(job, job + 3).map(({ vantagePoint }) => vantagePoint)).size).toBe(3);
  }
  expect(draws.every(({ guards }) => new Set(guards).size === 2)).toBe(true);
  const share = draws.filter(({ guards }) => guards[0] === 'guard1').length / draws.length;
  expect(share).toBeCloseTo(0.5, 1);
});
