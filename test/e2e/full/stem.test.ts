// Our fields and digests beside stem's, on every sample.
// docs/reference/directory.md gives the differences.

import { execFileSync } from 'node:child_process';
import { beforeAll, describe, expect, test } from 'vitest';
import { absent, readAll, samplePaths, WHERE } from '../../support/directory/samples.ts';

/** stem's `parse_file` unpacks only tarballs. */
const paths = samplePaths().filter((path) => !/compressed_(bz2|gzip|lzma)/.test(path));

describe.skipIf(absent)(`beside stem ${WHERE}`, () => {
  const ours = new Map();
  let theirs;

  beforeAll(async () => {
    for (const path of paths) ours.set(path, await readAll(path));
    const typed = paths.map((path) => `${ours.get(path)[0].type}=${path}`);
    const program = ['test/e2e/full/stem-fields.py', ...typed];
    theirs = JSON.parse(execFileSync('/usr/bin/python3', program, { maxBuffer: 2 ** 28 }));
  }, 180_000);

  test.each(paths)('%s has the same fields and digests', (path) => {
    const documents = ours.get(path).flatMap(asStemSees);
    expect(documents.length).toBeGreaterThan(0);
    expect(differences(JSON.parse(JSON.stringify(documents)), theirs[path]).slice(0, 5)).toEqual(
      [],
    );
  });
});

function asStemSees(document) {
  if (document.type === 'tordnsel') return document.relays;
  const seen = withVersionLists({ ...document, raw: undefined });
  if (seen.family) seen.family = [...new Set<string>(seen.family)].sort();
  if (seen.type === 'microdescriptor') seen.policy ??= { action: 'reject', ports: ['1-65535'] };
  seen.clientVersions ??= [];
  seen.serverVersions ??= [];
  seen.exitPolicy &&= seen.exitPolicy.map((rule) => rule.replace(/(?<=\/)\d+\.[\d.]+/, maskBits));
  seen.relays &&= seen.relays.map(withVersionLists);
  return seen;
}

function maskBits(mask) {
  const bits = mask.split('.').map((byte) => Number(byte).toString(2));
  return bits.join('').replaceAll('0', '').length;
}

function withVersionLists(item) {
  if (!item.protocols) return item;
  const expand = (range) => {
    const [from, to = from] = range.split('-').map(Number);
    return Array.from({ length: to - from + 1 }, (_, index) => from + index);
  };
  const lists = Object.entries(item.protocols).map(([name, ranges]) => [
    name,
    ranges.split(',').flatMap(expand),
  ]);
  return { ...item, protocols: Object.fromEntries(lists) };
}

/** Where stem has None, we must have nothing. Lists must be equally long. */
function differences(ours, theirs, path = '') {
  if (ours && theirs && typeof theirs === 'object' && ours.length === theirs.length) {
    return Object.keys(theirs).flatMap((key) =>
      differences(ours[key], theirs[key], `${path}.${key}`),
    );
  }
  const show = (value) => (Array.isArray(value) ? `${value.length} items` : JSON.stringify(value));
  return (ours ?? null) === theirs ? [] : [`${path}: ours ${show(ours)}, stem's ${show(theirs)}`];
}
