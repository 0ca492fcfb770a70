import { execFileSync } from 'node:child_process';
import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { expect, test } from 'vitest';
import { expectRefusal, scratch, torperf2 } from '../../support/cli.ts';
import { readAll } from '../../support/directory/samples.ts';
import * as made from '../../support/directory/signed.ts';

function folderOfThree() {
  const root = scratch();
  mkdirSync(join(root, 'd/sub'), { recursive: true });
  writeFileSync(join(root, 'd/a'), made.serverDescriptor('a').repeat(200));
  writeFileSync(join(root, 'd/b'), 'not a document\n');
  writeFileSync(join(root, 'd/.DS_Store'), 'x');
  writeFileSync(join(root, 'd/sub/c.gz'), gzipSync(made.serverDescriptor('c')));
  symlinkSync('..', join(root, 'd/sub/loop'));
  return root;
}

function tarball(flag) {
  const root = folderOfThree();
  execFileSync('tar', ['--sort=name', flag, '-f', 'packed', 'd'], { cwd: root });
  return join(root, 'packed');
}

const names = (all) => all.map((each) => each.nickname ?? `${each.file}:${each.line}`);
const expected = (bad) => [...Array(200).fill('a'), `${bad}:1`, 'c'];

test('a folder is read in order, without hidden files or loops', async () => {
  const folder = join(folderOfThree(), 'd');
  expect(names(await readAll(folder))).toEqual(expected(`${folder}/b`));
});

test.each(['-c', '-cz', '-cj', '-cJ'])(
  'a tarball from tar %s reads like its folder',
  async (flag) => {
    const path = tarball(flag);
    expect(names(await readAll(path))).toEqual(expected(`${path}:d/b`));
  },
);

test.each(['-c', '-cz', '-cj', '-cJ'])(
  'a cut tarball from tar %s is reported once',
  async (flag) => {
    const path = tarball(flag);
    const bytes = readFileSync(path);
    writeFileSync(path, bytes.subarray(0, bytes.length * 0.7));
    const all = await readAll([path, join(path, '../d/sub/c.gz')]);
    const damage = all.filter((each) => /damaged or cut short/.test(each.message));
    expect(damage).toHaveLength(1);
    expect(all.at(-1).nickname).toBe('c');
  },
);

test('bzip2 of several blocks and streams is read whole', async () => {
  const path = join(scratch(), 'packed');
  const stream = execFileSync('bzip2', ['-1'], { input: made.serverDescriptor().repeat(400) });
  writeFileSync(path, Buffer.concat([stream, stream]));
  expect(names(await readAll(path))).toEqual(Array(800).fill('alpha'));
});

test('the command prints the good documents, names the bad one and exits with 2', async () => {
  const consensus = made.status([made.newAuthority()]);
  const input = `${made.serverDescriptor()}router ?\n${consensus}`;
  const run = await torperf2(['directory', 'parse', '-', '--verify'], { input });
  expect(run.json()).toMatchObject([
    { type: 'server-descriptor', fingerprint: made.RELAY.id, verification: { status: 'valid' } },
    { relays: [{ nickname: 'alpha', flags: ['Exit', 'Fast'], bandwidth: 120 }, { bandwidth: 7 }] },
  ]);
  expectRefusal(run, 2, /stdin:\d+: "\?" is not a nickname/);
});

test.each([
  [['missing'], /cannot read missing: there is no such file/],
  [['-'], /stdin holds no directory documents/],
  [['-', '--type', 'ballot'], /"ballot" is not one of/],
])('the command refuses %j', async (args, message) => {
  expectRefusal(await torperf2(['directory', 'parse', ...args]), 2, message);
});
