// Backups that are taken while others write and remove, and what is restored from them.

import { once } from 'node:events';
import { cpSync, existsSync, mkdirSync, readdirSync, renameSync, rmSync } from 'node:fs';
import { statSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join, relative, resolve } from 'node:path';
import { randomUUID } from 'node:crypto';
import { expect, onTestFinished, test, vi } from 'vitest';
import { backUp } from '../../../../results/store/backup.ts';
import { Copier } from '../../../../results/store/copier.ts';
import { readHar } from '../../../../results/store/har-file.ts';
import { logsPathOf } from '../../../../results/store/logs-file.ts';
import { prune } from '../../../../results/store/retention.ts';
import { Store } from '../../../../results/store/store.ts';
import { start, torperf2 } from '../../../support/cli.ts';
import { folderWith } from '../../../support/folder.ts';
import { filesIn, NOON, openStore, plan, result } from '../../../support/results.ts';

const WRITER = resolve('test/integration/results/store/writer.js');

async function threeResults() {
  const store = openStore();
  const stored = await store.add([0, 1, 2].map((i) => result(`r${i}`, { at: NOON + i })));
  return { store, stored, to: folderWith()('backup') };
}

/** Runs `act` once the database is copied, and before any file is. */
function beforeFiles(act) {
  const spy = vi.spyOn(Copier.prototype, 'file').mockImplementationOnce(function (...args) {
    act();
    return this.file(...args);
  });
  onTestFinished(() => spy.mockRestore());
}

test('a backup that is taken under a writer restores whole, and its run can go on', async () => {
  const store = openStore();
  const run = await plan(store, [...Array(20_000).keys()]);
  const args = ['jobs', store.folder, JSON.stringify(result('template'))];
  const writer = start(args, { command: [process.execPath, WRITER] });
  await once(writer.child.stdout, 'data');
  const reported = writer.json();
  const path = folderWith();
  const backup = await torperf2(['backup', '--out', store.folder, '--to', path('backup')]);
  expect([backup.code, backup.stderr, writer.code]).toEqual([0, '', undefined]);
  writer.child.kill('SIGKILL');
  await writer.done;

  cpSync(path('backup'), path('restored'), { recursive: true });
  const restored = openStore(path('restored'));
  const stored = [...restored.measurements()];
  expect(stored.map(({ id }) => id)).toEqual(expect.arrayContaining(reported));
  for (const { id, har } of stored) expect((await readHar(har)).log._tor.id).toBe(id);
  const named = stored.flatMap((r) => [r.har, r.screenshot, join(restored.folder, logsPathOf(r))]);
  expect(new Set(filesIn(restored.folder))).toEqual(new Set(named));
  expect(restored.runs.remaining(run.id)).toBe(20_000 - stored.length / 2);
  expect(await restored.add([result('later')])).toHaveLength(1);
});

test('it takes a file that is still a draft, forgets a pruned one, and warns of a lost one', async () => {
  const { store, stored, to } = await threeResults();
  const draft = `${randomUUID()}+${relative(store.folder, stored[1].har).replaceAll('/', '+')}`;
  renameSync(stored[1].har, join(store.folder, 'drafts', draft));
  rmSync(stored[2].har);
  beforeFiles(() => prune(store, { maxFileAgeMs: 0 }, NOON + 1));
  const onWarning = vi.fn();
  expect(await backUp(store.folder, to, { onWarning })).toMatchObject({ records: 3, files: 1 });
  const hars = [...openStore(to).summaries()].map(({ har }) => har && existsSync(har));
  expect(hars).toEqual([null, true, false]);
  expect(onWarning.mock.calls).toEqual([[expect.stringMatching(/lacks 1 file .*_r2\.har/)]]);
});

test('it has the archive, and the keys only if they are asked for', async () => {
  const { store, to } = await threeResults();
  for (const name of ['directory/2025/consensus', 'private/onion/key']) {
    mkdirSync(dirname(join(store.folder, name)), { recursive: true, mode: 0o700 });
    writeFileSync(join(store.folder, name), name, { mode: 0o600 });
  }
  await backUp(store.folder, to);
  expect(readdirSync(to).toSorted()).toEqual(['directory', 'har', 'torperf2.sqlite']);
  expect(existsSync(`${to}/directory/2025/consensus`)).toBe(true);
  await backUp(store.folder, `${to}2`, { keys: true });
  const modes = ['onion', 'onion/key'].map(
    (name) => statSync(`${to}2/private/${name}`).mode & 0o777,
  );
  expect(modes).toEqual([0o700, 0o600]);
});

test('it goes neither into a folder that is in use nor into the data folder', async () => {
  const { store, to } = await threeResults();
  const path = folderWith({ thesis: 'mine' });
  await expect(backUp(store.folder, path())).rejects.toThrow('is not empty');
  expect(readdirSync(path())).toEqual(['thesis']);
  symlinkSync(store.folder, to);
  await expect(backUp(store.folder, `${to}/reports/x`)).rejects.toThrow('inside the data folder');
});

test('one that is cut off cannot be opened, and one that is stopped leaves nothing', async () => {
  const { store, to } = await threeResults();
  const stop = new AbortController();
  beforeFiles(() => {
    cpSync(to, `${to}-killed`, { recursive: true });
    stop.abort(new Error('stopped'));
  });
  await expect(backUp(store.folder, to, { signal: stop.signal })).rejects.toThrow('stopped');
  expect(existsSync(to)).toBe(false);
  expect(() => new Store(`${to}-killed`)).toThrow('a backup that was not finished');
});

test('a damaged database is not backed up, and is critical for check', async () => {
  const { store, to } = await threeResults();
  store.database.exec("UPDATE details SET detail = x'ffff' WHERE seq = 2");
  await expect(backUp(store.folder, to)).rejects.toThrow(`${store.database.name} is damaged`);
  expect(existsSync(to)).toBe(false);
  const { code, stdout } = await torperf2(['check', '--out', store.folder]);
  expect([code, stdout]).toEqual([2, expect.stringMatching(/CRITICAL - .* is damaged.* r1 /)]);
});
