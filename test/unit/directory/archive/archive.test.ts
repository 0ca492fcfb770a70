import { existsSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { Archive, archiveFiles, readDocuments } from '../../../../directory/index.ts';
import { scratch } from '../../../support/cli.ts';
import { SAMPLES } from '../../../support/directory/samples.ts';
import { consensus, filesIn, MICRODESCRIPTOR, parse } from '../../../support/directory/archived.ts';

const NOON = '2018-11-19T12:00Z';

test('a document is filed behind its annotation, and filing it again changes nothing', async () => {
  const archive = new Archive(scratch());
  const { path, added } = await archive.add(parse(`@source "127.0.0.1"\n${consensus(NOON)}`));
  expect(added).toBe(true);
  expect(readFileSync(path, 'utf8')).toBe(
    `@type network-status-consensus-3 1.0\n${consensus(NOON)}`,
  );
  const before = statSync(path);
  expect(await archive.add(parse(consensus(NOON)))).toEqual({ path, added: false });
  expect(statSync(path)).toMatchObject({ ino: before.ino, mtimeMs: before.mtimeMs });
  expect(filesIn(archive.folder)).toHaveLength(1);
});

test('of different documents with one name that are filed at once, one wins and the rest are refused', async () => {
  const archive = new Archive(scratch());
  const rivals = ['Exit', 'Fast', 'Guard', 'Stable'].map((flags) =>
    parse(consensus(NOON, { flags })),
  );
  const results = await Promise.allSettled(rivals.map((rival) => archive.add(rival)));
  const refused = results.filter(({ reason }) => /a different document/.test(reason?.message));
  expect(refused).toHaveLength(3);
  const winner = rivals[results.findIndex(({ value }) => value?.added)];
  expect((await archive.consensusAt(new Date(NOON))).raw).toEqual(winner.raw);
  expect(filesIn(archive.folder)).toHaveLength(1);
});

test('the consensus at a time is the newest that was valid then, across a new year', async () => {
  const archive = new Archive(scratch());
  await archive.add(parse(consensus('2018-12-31T22:00Z')));
  await archive.add(parse(consensus('2018-12-31T23:00Z')));
  await archive.add(parse(consensus('2019-01-01T01:00Z', { flavour: 'microdesc' })));
  const hourAt = async (time, flavour?) =>
    (await archive.consensusAt(new Date(time), flavour))?.validAfter.getUTCHours();
  expect(await hourAt('2018-12-31T21:59:59Z')).toBeUndefined();
  expect(await hourAt('2018-12-31T22:59:59Z')).toBe(22);
  expect(await hourAt('2018-12-31T23:00Z')).toBe(23);
  expect(await hourAt('2019-01-01T00:30Z')).toBe(23);
  expect(await hourAt('2019-01-01T01:30Z')).toBe(1);
  expect(await hourAt('2019-01-01T01:30Z', 'ns')).toBe(23);
  expect(await hourAt('2019-01-01T02:00:01Z', 'ns')).toBeUndefined();
});

test.each([
  ['', 'recent/2017-07-17-17-20-00-micro', '2017/07'],
  ['', 'microdescs-2014-03.tar.xz:microdescs-2014-03/micro/0/0/00', '2014/03'],
  ['', 'old/relay-descriptors/microdesc/2018/11/micro/0/0/00', '2018/11'],
  ['@last-listed 2013-02-24 00:18:36\n', 'cached-microdescs', '2013/02'],
])('a microdescriptor is dated by "%s" in %s', async (annotation, file, month) => {
  const { path } = await new Archive(scratch()).add(parse(annotation + MICRODESCRIPTOR, file));
  expect(path).toContain(`/microdesc/${month}/micro/`);
});

test('a file that was changed in the archive is reported, not returned', async () => {
  const archive = new Archive(scratch());
  const document = parse(MICRODESCRIPTOR);
  const { path } = await archive.add(document, new Date(NOON));
  expect(await archive.byDigest('microdescriptor', '0'.repeat(64))).toBeUndefined();
  writeFileSync(path, MICRODESCRIPTOR.replace('AAAA', 'AAAB'));
  await expect(archive.byDigest('microdescriptor', document.digest)).rejects.toThrow('is damaged');
});

describe.skipIf(!existsSync(SAMPLES))(`CollecTor's own files (skipped without ${SAMPLES})`, () => {
  test.each([
    'collector',
    'metrics-lib/relay',
    'metrics-lib/bridge',
    'metrics-lib/other',
    'stem/cached-certs',
    'stem/detached_signatures',
    'stem/cached-consensus-v2',
  ])('each document in %s is found again by its digest, byte for byte', async (name) => {
    const archive = new Archive(scratch());
    let found = 0;
    for await (const document of readDocuments(join(SAMPLES, name))) {
      if (document.type === 'error') throw document;
      await archive.add(document);
      expect(
        (await archive.byDigest(document.type, document.digest)).raw.equals(document.raw),
      ).toBe(true);
      found++;
    }
    expect(found).toBeGreaterThan(0);
  });

  test.each([
    'bridge-extra-infos-2019-03',
    'bridge-server-descriptors-2019-02',
    'bridge-statuses-2019-05',
    'exit-list-2018-11',
    'server-descriptors-2005-12',
  ])('the members of %s get the names that CollecTor gave them', async (name) => {
    const archive = new Archive(scratch());
    const tarball = join(SAMPLES, `stem/collector/${name}-cropped.tar`);
    expect(await archiveFiles(archive, [tarball])).toMatchObject({ refused: 0 });
    const names = [];
    for await (const { file } of readDocuments(tarball)) names.push(basename(file));
    expect(filesIn(archive.folder).map((path) => basename(path))).toEqual(names.sort());
  });
});
