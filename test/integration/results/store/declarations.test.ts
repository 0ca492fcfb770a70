// A metric and a condition take one row each. These tests add the rows to a copy of the build.

import { chmodSync, cpSync, mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { CONDITIONS } from '../../../../results/conditions.ts';
import { CSV_COLUMNS } from '../../../../results/formats/csv.ts';
import { COMPARED_METRICS, RECORDED_METRICS } from '../../../../results/metrics.ts';
import { Store } from '../../../../results/store/store.ts';
import { torperf2 } from '../../../support/cli.ts';
import { folderWith } from '../../../support/folder.ts';
import { many, record } from '../../../support/records.ts';
import { idsIn, openStore } from '../../../support/results.ts';

const METRICS = `
  trial: {
    field: 'trialMs', label: 'Trial time', description: 'a trial', unit: 'ms',
    csvColumn: ${CSV_COLUMNS.length + 2}, comparisonRow: ${COMPARED_METRICS.length + 1},
  },
  hops: { derive: ({ circuits }) => circuits[0]?.path.length, label: 'Hops', unit: 'ms' },`;
const CONDITION = `{
  key: 'trialWay', name: 'trial-way', title: 'Trial way', description: 'a trial', help: 'a trial',
  kind: 'name', csvColumn: ${CSV_COLUMNS.length + 1}, usual: 'old', whenAbsent: () => 'old',
  label: (name) => 'the ' + name + ' way',
},`;

let newer;

beforeAll(() => {
  newer = mkdtempSync(join(tmpdir(), 'torperf2-newer-'));
  for (const name of ['dist', 'package.json']) cpSync(name, join(newer, name), { recursive: true });
  for (const name of ['node_modules', 'profiles']) symlinkSync(resolve(name), join(newer, name));
  declare('metrics', 'const METRICS = {', METRICS);
  declare('conditions', 'const TABLE = [', CONDITION);
});
afterAll(() => rmSync(newer, { recursive: true }));

function declare(module, table, rows) {
  const path = join(newer, `dist/results/${module}.js`);
  const source = readFileSync(path, 'utf8');
  expect(source).toContain(table);
  writeFileSync(path, source.replace(table, table + rows));
}

function runNewer(line, folder, prefix = []) {
  const command = [...prefix, process.execPath, join(newer, 'dist/cli/main.js')];
  return torperf2([...line.split(' '), '--out', folder], { command });
}

/** What an expression gives in the newer version, with `store` open and its modules at hand. */
async function askNewer(folder, expression) {
  const script = `
    import { compareArms, queries, Store } from '${newer}/dist/results/index.js';
    import { summarize } from '${newer}/dist/cli/output/summary.js';
    import { renderRoute } from '${newer}/dist/web/routes.js';
    const store = new Store(process.argv[1], 'read');
    const page = async (path) => (await renderRoute(store, new URL(path, 'http://a/'))).body;
    console.log(JSON.stringify(${expression}));`;
  const command = [process.execPath, '--input-type=module', '-e', script];
  const run = await torperf2([folder], { command });
  expect(run.stderr).toBe('');
  return run.json()[0];
}

/** As a peer's records would leave it: some have fields that this version does not know. */
function storeWithNewerRecords() {
  const store = openStore();
  store.addRecords([
    ...many(2100, () => ({})),
    ...[10, 20, 30].map((ms) => record({ id: `new-${ms}`, trialWay: 'new', trialMs: ms })),
    record({ id: 'failed', trialWay: 'new', trialMs: 99, outcome: 'failed' }),
    record({ id: 'said', trialWay: 'old', trialMs: 5 }),
    record({ id: 'odd', trialWay: {}, trialMs: '7' }),
  ]);
  return store;
}

const chartOf = (metric) =>
  `queries.distribution(store, {}, '${metric}')
     .map(({ group, count, mean }) => [group.trialWay, group.attempts, count, mean])`;

test('each declared column of the CSV is at its number', () => {
  for (const { field, key, csvColumn } of [...RECORDED_METRICS, ...CONDITIONS]) {
    expect(CSV_COLUMNS[csvColumn - 1]).toBe(field ?? key);
  }
});

test('stored records gain the columns, also when several processes open the folder at once', async () => {
  const { folder } = storeWithNewerRecords();
  const answers = await Promise.all([1, 2, 3].map(() => askNewer(folder, chartOf('trial'))));
  for (const answer of answers) {
    expect(answer).toEqual([
      [null, 1, 0, null],
      ['new', 4, 3, 20],
      ['old', 2101, 1, 5],
    ]);
  }
  expect(await askNewer(folder, chartOf('hops'))).toContainEqual(['old', 2101, 2101, 3]);
});

test('damaged records do not keep the others from gaining them', async () => {
  const store = openStore();
  store.addRecords(['a', 'b', 'c'].map((id) => record({ id, profile: id, trialMs: 4 })));
  store.database.exec(`UPDATE measurements SET summary = '{' WHERE id != 'c';
                       UPDATE details SET detail = x'ff'`);
  expect(await askNewer(store.folder, chartOf('trial'))).toEqual([
    ['old', 2, 0, null],
    ['old', 1, 1, 4],
  ]);
});

test('they reach the flags, the CSV, the summary and the views', async () => {
  const { folder } = storeWithNewerRecords();
  const csv = await runNewer('export --format csv --trial-way new --outcome ok', folder);
  const [header, ...rows] = csv.stdout.trim().split('\r\n');
  expect(header.split(',')).toEqual([...CSV_COLUMNS, 'trialWay', 'trialMs']);
  expect(rows.map((row) => row.split(',').slice(-2).join())).toEqual([
    'new,10',
    'new,20',
    'new,30',
  ]);

  const [summary, chart, load] = await askNewer(
    folder,
    `[summarize(store.get('new-10')), await page('series?metric=trial&trial-way=new'),
      await page('measurements/new-10')]`,
  );
  expect(summary).toMatch(/the new way[^]*Trial time +10 ms/);
  expect(chart).toMatch(/Trial way<select name="trial-way">[^]*Trial time[^]*the new way/);
  expect(load).toMatch(/Trial time<.dt><dd>10 ms[^]*Trial way<.dt><dd>new/);
});

test('the metric is compared, and counts as a test, only in runs that measured it', async () => {
  const store = openStore();
  const loadsOf = (run, fields) =>
    many(24, (n) => ({ run, arm: 'ab'[n % 2], pair: n >> 1, ...fields(n) }));
  store.addRecords(loadsOf('with', (n) => ({ trialMs: n % 2 ? 100 + n : 900 })));
  store.addRecords(loadsOf('without', () => ({})));
  const [measured, absent] = await askNewer(
    store.folder,
    `['with', 'without'].map((run) => compareArms([...store.summaries({ run })], { arms: ['a', 'b'] }))`,
  );
  expect(measured.overall.metrics.at(-1)).toMatchObject({ metric: 'trialMs', verdict: 'faster' });
  expect(measured.sentence).toContain('trial time was 788 ms faster');
  expect(measured.testCount).toBe(absent.testCount + 1);
  expect(JSON.stringify(absent)).not.toContain('trial');
});

test('older and newer records are imported side by side', async () => {
  const records = [record(), record({ trialWay: 'new', trialMs: 8 })];
  const path = folderWith({ 'a.jsonl': records.map((one) => JSON.stringify(one)).join('\n') });
  expect((await runNewer(`import ${path('a.jsonl')}`, path('data'))).code).toBe(0);
  expect(await askNewer(path('data'), chartOf('trial'))).toEqual([
    ['new', 1, 1, 8],
    ['old', 1, 0, null],
  ]);
});

test('a read-only folder is filtered by the condition, and left as it is', async () => {
  const store = storeWithNewerRecords();
  store.close();
  const path = join(store.folder, 'torperf2.sqlite');
  const before = readFileSync(path);
  chmodSync(path, 0o444);
  chmodSync(store.folder, 0o555);
  onTestFinished(() => chmodSync(store.folder, 0o755));
  // Root writes whatever the mode, unless it gives up the right to.
  const unprivileged = process.getuid() === 0 ? ['setpriv', '--bounding-set=-dac_override'] : [];
  const run = await runNewer('export --format jsonl --trial-way new', store.folder, unprivileged);
  expect(run.json().map(({ id }) => id)).toEqual(['new-10', 'new-20', 'new-30', 'failed']);
  expect(readFileSync(path).equals(before)).toBe(true);
});

test('afterwards the older version neither writes to the folder nor opens it', async () => {
  const store = openStore();
  store.addRecords([record({ id: 'before' })]);
  await askNewer(store.folder, 'null');
  const refusal = /a newer torperf2 .*metric trial.*condition trial-way.*upgrade torperf2/;
  expect(() => store.addRecords([record()])).toThrow(refusal);
  await expect(store.add([{ measurement: record() }])).rejects.toThrow(refusal);
  expect(idsIn(store)).toEqual(['before']);
  expect(() => new Store(store.folder, 'read')).toThrow(refusal);
});
