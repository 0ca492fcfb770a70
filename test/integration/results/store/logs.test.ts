// Kept logs: in the store, on their way from a worker, and joined again.

import { existsSync, mkdirSync, readFileSync, renameSync, rmSync, statSync } from 'node:fs';
import { writeFileSync } from 'node:fs';
import { join, relative } from 'node:path';
import { gunzipSync, gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { packDelivery, unpackDelivery } from '../../../../experiments/fleet/delivery.ts';
import { InputError, rejoin } from '../../../../index.ts';
import { joinKeptLogs } from '../../../../results/kept-logs.ts';
import { readHar } from '../../../../results/store/har-file.ts';
import { logsPathOf } from '../../../../results/store/logs-file.ts';
import { prune } from '../../../../results/store/retention.ts';
import { expectRefusal, torperf2 } from '../../../support/cli.ts';
import { folderWith } from '../../../support/folder.ts';
import { filesIn, logsOf, NOON, openStore, result } from '../../../support/results.ts';

const withLogs = (logs) => ({ ...joinKeptLogs(logs), logs });

function transferLogs(id) {
  const { labels, page } = logsOf(id, { type: 'transfer' });
  const payload = { bytes: 20, percentAt: { 100: 50 }, partialAt: {}, sha256: 'ab' };
  const ending = { kind: 'complete', at: 50 };
  const client = { connection: page.proxy[0], payload, ending, endedAt: 51 };
  const { url, wallClockOffsetMs, tor } = page;
  const server = { payloads: [payload], circuitIds: [] };
  const order = { direction: 'download', bytes: 20 };
  return { id, labels, transfer: { url, order, wallClockOffsetMs, client, server, tor } };
}

async function kept(logs = logsOf('one')) {
  const store = openStore();
  const [stored] = await store.add([withLogs(logs)]);
  return { store, stored, out: store.folder, path: join(store.folder, logsPathOf(stored)) };
}

describe.each([
  ['a page', () => logsOf('one')],
  ['a transfer', () => transferLogs('one')],
])('the logs of %s', (_, make) => {
  test('give exactly the stored result again', async () => {
    const { store, out, path } = await kept(make());
    const { har, screenshot: _screenshot, ...measurement } = store.get('one');
    expect(measurement.outcome).toBe('ok');
    const same = { measurement, har: har ? await readHar(har) : undefined };
    for (const again of [await rejoin('one', { out }), await rejoin(path)]) {
      expect(again).toEqual({ ...same, logs: path, differences: [] });
    }
  });

  test('are counted and removed with its other files', async () => {
    const { store, out } = await kept(make());
    const bytes = filesIn(out).reduce((sum, file) => sum + statSync(file).size, 0);
    expect(store.database.prepare('SELECT file_bytes FROM measurements').pluck().get()).toBe(bytes);
    expect(prune(store, { maxFileAgeMs: 1 }, NOON + 1000)).toEqual({ files: 1, records: 0 });
    expect(filesIn(out)).toEqual([]);
    await expect(rejoin('one', { out })).rejects.toThrow(/has no logs: .* retention/);
  });

  test('are put in place after a crash if their record was committed, and else dropped', async () => {
    const { out, path } = await kept(make());
    const before = filesIn(out);
    const draft = join(out, 'drafts', `dead+${relative(out, path).replaceAll('/', '+')}`);
    mkdirSync(join(out, 'drafts'), { recursive: true });
    renameSync(path, draft);
    writeFileSync(draft.replace('_one.', '_other.'), 'half');
    openStore(out);
    expect(filesIn(out)).toEqual(before);
  });
});

test('no record names the logs, so nothing that passes records on can offer them', async () => {
  const { store, stored } = await kept();
  expect(JSON.stringify([stored, store.get('one'), [...store.summaries()]])).not.toMatch(/logs/);
});

test("a worker's logs reach the coordinator's folder, unless they are another measurement's", async () => {
  const deliver = async (results) => {
    const fields = await packDelivery({
      number: 1,
      worker: 'w',
      kind: 'done',
      results,
      history: [],
    });
    return unpackDelivery(fields.map((field) => Buffer.from(field)));
  };
  const store = openStore();
  await store.addBatches([await deliver([withLogs(logsOf('one')), result('bare')])]);
  expect((await rejoin('one', { out: store.folder })).differences).toEqual([]);
  expect(filesIn(store.folder)).toHaveLength(3);
  expect(await deliver([{ ...result('one'), logs: logsOf('two') }])).toMatchObject({
    kind: 'unusable',
    reason: 'its logs are those of another measurement',
  });
});

describe('rejoin', () => {
  test('says what differs, writes a new HAR, and leaves the stored result alone', async () => {
    const store = openStore();
    const old = withLogs(logsOf('one'));
    old.measurement.ttfbMs = 12;
    old.har.log.entries[0].response.status = 103;
    const [stored] = await store.add([old]);
    const state = () => [store.get('one'), filesIn(store.folder).map((file) => readFileSync(file))];
    const before = state();

    const run = await torperf2(['rejoin', stored.har, '--har', 'new.har']);
    expect(run.stdout, run.stderr).toContain('ttfbMs: 80, stored as 12');
    expect(run.stdout).toContain('har.entries.0.response.status: 200, stored as 103');
    expect((await readHar(join(run.cwd, 'new.har'))).log._tor.ttfbMs).toBe(80);
    const [line] = (await torperf2(['rejoin', '--json', '--out', store.folder])).json();
    expect(line).toMatchObject({ id: 'one', ttfbMs: 80 });
    expect(line.differences[0]).toEqual({ path: 'ttfbMs', stored: 12, rejoined: 80 });
    expectRefusal(await torperf2(['rejoin', stored.har, '--har', stored.har]), 2, /exists/);
    expect(state()).toEqual(before);
  });

  test('needs no data folder, no tor and no browser, and makes nothing', async () => {
    const file = folderWith({ 'a.json': gunzipSync(readFileSync((await kept()).path)) })('a.json');
    const run = await torperf2(['rejoin', file], { env: { PATH: '' } });
    expect([run.code, run.stdout]).toEqual([0, expect.stringContaining('no stored result')]);
    expect(existsSync(join(run.cwd, 'torperf2-data'))).toBe(false);
  });

  test('brings back a HAR that was lost', async () => {
    const { stored, out } = await kept();
    const har = await readHar(stored.har);
    rmSync(stored.har);
    const run = await torperf2(['rejoin', 'one', '--out', out, '--har', stored.har]);
    expect(run.stdout).toMatch(/differs from the stored result in 1 value:\n +har: /);
    expect(await readHar(stored.har)).toEqual(har);
  });

  const edited = (edit) => (packed) => {
    const file = JSON.parse(gunzipSync(packed));
    edit(file);
    return JSON.stringify(file);
  };
  test.each([
    [/damaged or cut short/, (packed) => packed.subarray(0, -20)],
    [/damaged or cut short/, () => ''],
    [
      /more than 1 MiB of blanks/,
      () => Buffer.concat(Array(257).fill(gzipSync(Buffer.alloc(2 ** 20)))),
    ],
    [/not UTF-8/, () => Buffer.from('{"title":"Café"}', 'latin1')],
    [/nested more than/, () => '['.repeat(100_000)],
    [/not a file of logs/, () => JSON.stringify(result('one').har)],
    [/not a file of logs/, () => 'null'],
    [/newer torperf2 wrote it/, edited((file) => (file.version = 99))],
    [/no known version/, edited((file) => delete file.version)],
    [/no page and no transfer/, edited((file) => delete file.page)],
    [/must be a number, at page.proxy.0/, edited(({ page }) => (page.proxy[0].acceptedAt = '2'))],
    [/"source" is missing, at labels/, edited((file) => delete file.labels.source)],
    [/damaged: they cannot be joined/, edited((file) => (file.page.browser = {}))],
    [/the logs are damaged/, edited((file) => (file.page.browser.endedAt = 'late'))],
  ])('refuses a bad file with %s', async (message, spoil) => {
    const { path } = await kept();
    writeFileSync(path, spoil(readFileSync(path)));
    const error = await rejoin(path).catch((thrown) => thrown);
    expect(error).toBeInstanceOf(InputError);
    expect(error.message).toMatch(message);
    expect(error.message).toContain(path);
  });

  test('says what it could not find', async () => {
    const store = openStore();
    const [{ har }] = await store.add([result('bare')]);
    const out = store.folder;
    await expect(rejoin('other', { out })).rejects.toThrow(/no file, and no measurement's ID/);
    await expect(rejoin('gone.json.gz')).rejects.toThrow(/there is no such file/);
    await expect(rejoin(har)).rejects.toThrow(/no logs beside/);
    expectRefusal(await torperf2(['rejoin', '--out', out]), 2, /has no logs; measure with/);
  });
});
