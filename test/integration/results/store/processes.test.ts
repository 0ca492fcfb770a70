// The store under real processes: killed, side by side, out of space, and without permission.

import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import fc from 'fast-check';
import { expect, onTestFinished, test } from 'vitest';
import { tryLock } from '../../../../results/store/lock.ts';
import { readHar } from '../../../../results/store/har-file.ts';
import { logsPathOf } from '../../../../results/store/logs-file.ts';
import { Store } from '../../../../results/store/store.ts';
import { MAIN, start } from '../../../support/cli.ts';
import { folderWith } from '../../../support/folder.ts';
import { filesIn, openStore, plan, result } from '../../../support/results.ts';

const WRITER = resolve('test/integration/results/store/writer.js');
/** Root ignores permissions, except in a user namespace where it is nobody. */
const UNPRIVILEGED = ['unshare', '--user'];

function writer(task, folder, prefix = []) {
  const command = [...prefix, process.execPath, WRITER];
  return start([task, folder, JSON.stringify(result('template'))], { command });
}

async function expectWhole(folder, reported) {
  const store = new Store(folder);
  const stored = [...store.measurements()];
  store.close();
  expect(stored.map(({ id }) => id)).toEqual(expect.arrayContaining(reported));
  for (const { id, har, streams } of stored) {
    expect([(await readHar(har)).log._tor.id, streams.length]).toEqual([id, 1]);
  }
  const files = stored.flatMap((r) => [r.har, r.screenshot, resolve(folder, logsPathOf(r))]);
  expect(new Set(filesIn(folder))).toEqual(new Set(files));
  return stored;
}

test('a writer killed at random moments loses nothing, and does each job once', async () => {
  const store = openStore();
  const ranks = [...Array(5000).keys()];
  const run = await plan(store, ranks);
  store.close();
  const reported = [];
  for (const ms of fc.sample(fc.integer({ min: 0, max: 25 }), { seed: 3, numRuns: 14 })) {
    const victim = writer('jobs', store.folder);
    await once(victim.child.stdout, 'data');
    await sleep(ms);
    victim.child.kill('SIGKILL');
    expect((await victim.done).code).toBe('SIGKILL');
    reported.push(...victim.json());
    const stored = await expectWhole(store.folder, reported);

    const reopened = openStore(store.folder);
    const done = ranks.slice(0, ranks.length - reopened.runs.remaining(run.id));
    expect(stored.map(({ rank, arm }) => rank + arm)).toEqual(
      done.flatMap((rank) => [`${rank}a`, `${rank}b`]),
    );
    expect(reopened.runs.jobs(run.id).next().value.job).toBe(done.length);
    reopened.close();
  }
});

test('writers that make a folder at the same moment all keep their results', async () => {
  const folder = folderWith()('data');
  const runs = await Promise.all([1, 2, 3].map(() => writer('some', folder).done));
  const reported = runs.flatMap((run) => run.json());
  expect(await expectWhole(folder, reported)).toHaveLength(45);
});

test('two writers on one run finish each job once, while a third keeps reopening', async () => {
  const store = openStore();
  await plan(store, [...Array(40).keys()]);
  const opener = setInterval(() => new Store(store.folder).close(), 10);
  const runs = await Promise.all([1, 2].map(() => writer('jobs', store.folder).done));
  clearInterval(opener);
  const reported = runs.flatMap((run) => run.json());
  expect(reported).toHaveLength(80);
  const stored = await expectWhole(store.folder, reported);
  expect(new Set(stored.map(({ rank, arm }) => rank + arm)).size).toBe(80);
});

test('a full disk is named as the cause, and the store works again once there is room', async () => {
  const folder = folderWith()();
  const mount = ['sh', '-c', 'mount -t tmpfs -o size=1500k tmpfs "$0" && exec "$@"', folder];
  const run = await writer('fill', folder, ['unshare', '--map-root-user', '--mount', ...mount])
    .done;
  const full = `EnvironmentError: cannot write to ${folder}: the disk is full`;
  const after = { lost: 0, strayFiles: 0, drafts: [], runs: [], integrity: 'ok' };
  expect(run.json(), run.stderr).toEqual([full, full, full, after]);
});

test('a read-only folder can be exported, and refuses results with the cause', async () => {
  const store = openStore();
  await store.add([result('kept')]);
  store.close();
  execFileSync('chmod', ['-R', 'a-w', store.folder]);
  onTestFinished(() => void execFileSync('chmod', ['-R', 'u+w', store.folder]));

  const command = [...UNPRIVILEGED, process.execPath, MAIN];
  const read = await start(['export', '--format', 'jsonl', '--out', store.folder], { command })
    .done;
  expect(read.json(), read.stderr).toMatchObject([{ id: 'kept' }]);
  expect(read.leftovers()).toEqual([]);
  for (const folder of [store.folder, `${store.folder}/inside`]) {
    expect((await writer('some', folder, UNPRIVILEGED).done).json()).toEqual([
      `EnvironmentError: cannot write to ${folder}: permission denied`,
    ]);
  }
});

test('a lock keeps others out until its holder is killed', async () => {
  const path = folderWith();
  const holder = writer('hold', path());
  await once(holder.child.stdout, 'data');
  expect([holder.json(), tryLock(path('lock'))]).toEqual([[true], undefined]);
  holder.child.kill('SIGKILL');
  await holder.done;

  const first = tryLock(path('lock'));
  first.close();
  const second = tryLock(path('lock'));
  first.close();
  expect(tryLock(path('lock')), 'closing twice must not free the next holder').toBeUndefined();
  second.close();
  expect(filesIn(path())).toEqual([]);
});

test('processes that keep taking and freeing a lock never hold it together', async () => {
  const folder = folderWith()();
  const runs = await Promise.all([1, 2, 3].map(() => writer('contend', folder).done));
  expect(runs.flatMap((run) => run.json())).toEqual(['done', 'done', 'done']);
});
