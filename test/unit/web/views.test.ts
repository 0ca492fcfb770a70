import { readFileSync, rmSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { onionperfCsv } from '../../../results/formats/onionperf-csv.ts';
import { writeReport } from '../../../web/report.ts';
import { renderRoute } from '../../../web/routes.ts';
import { PublicStore } from '../../../web/server/public-store.ts';
import { folderWith } from '../../support/folder.ts';
import { NOON, openStore, result } from '../../support/results.ts';

const PATHS = ['', 'series', 'distributions', 'measurements', 'comparisons', 'failures', 'relays'];

const get = (store, path) => renderRoute(store, new URL(path, 'http://127.0.0.1/'));
const words = (markup) =>
  /<main[^]*<\/main>/
    .exec(markup)[0]
    .replace(/<[^>]*>/g, ' ')
    .replace(/\s+/g, ' ');
const read = async (store, path) => words((await get(store, path)).body);

function storeOf(rows) {
  const store = openStore();
  const one = (fields, i) => ({ ...result(`m${i}`, { at: NOON + i }).measurement, ...fields });
  store.addRecords(rows.map(one));
  return store;
}

const FAILED = { outcome: 'timeout', cause: 'slow', loadMs: null };

test.each(PATHS)('/%s says what to do when there is nothing, or nothing matches', async (path) => {
  expect(await read(openStore(), path)).toMatch(/no measurements yet.*torperf2 measure/);
  expect(await read(storeOf([{}]), `${path}?source=elsewhere`)).toMatch(/No measurement matches/);
});

test.each(PATHS)('/%s draws a store in which everything failed', async (path) => {
  const { status, body } = await get(storeOf([FAILED, { outcome: 'harness-fault' }]), path);
  expect([status, /NaN|Infinity|undefined/.test(/<main[^]*<\/main>/.exec(body)[0])]).toEqual([
    200,
    false,
  ]);
});

test('lab and public timings are apart, each beside its failures but not harness faults', async () => {
  const store = storeOf([
    ...[100, 200, 600].map((loadMs) => ({ loadMs })),
    FAILED,
    { outcome: 'harness-fault' },
    { network: 'public', loadMs: 5000 },
  ]);
  const text = await read(store, 'distributions');
  expect(text).toMatch(/lab, not public Tor.* 1 of 4 \(25%\) 3 150 200 400 600 300 /);
  expect(text).toMatch(/exit public Tor.* 0 of 1 1 5,000 /);
  expect(await read(store, 'series')).toMatch(
    /median 200 ms, quartiles 150 to 400; 3 values, 1 failure/,
  );
  expect(await read(store, 'failures')).toMatch(/1 harness fault.*slow 1 25%/);
});

test.each(['?since=soon', 'series?metric=x', 'measurements?cursor=x', 'relays?threshold=0'])(
  '%s is refused with the name of its mistake',
  async (path) => {
    const { status, body } = await get(storeOf([{}]), path);
    expect([status, words(body)]).toEqual([
      400,
      expect.stringContaining(`${/\?(\w+)/.exec(path)[1]}: Give`),
    ]);
  },
);

test('parameters come back as text', async () => {
  const planted = encodeURIComponent('"><b id=planted>');
  const { body } = await get(storeOf([{}]), `?source=${planted}&since=${planted}&sort=${planted}`);
  expect(body).not.toContain('<b id=planted');
});

test("the overview shows a schedule, but not its error's text", async () => {
  const store = storeOf([{}]);
  const state = { experiment: 'test', type: 'page', schedule: 'every 5min', lastAt: NOON };
  store.schedules.put({ ...state, nextAt: NOON + 300_000, error: 'Bridge 192.0.2.1:443' });
  const text = await read(store, '');
  expect(text).toMatch(/last run broke.*every 5min.*2025-03-04 12:05:00/);
  expect(text).not.toContain('192.0.2.1');
});

test('a measurement is shown without its lost HAR, and an unknown one is not found', async () => {
  const store = openStore();
  const [{ har }] = await store.add([result('a')]);
  rmSync(har);
  expect(await read(store, 'measurements/a')).toMatch(/cannot be read.*a\.test/);
  expect((await get(store, 'measurements/%zz')).status).toBe(404);
  expect(await get(store, 'elsewhere')).toBeUndefined();
});

test('a report shows failures and the slowest in full, and says that it left others out', async () => {
  const store = storeOf([
    { ...FAILED, title: 'lost' },
    { loadMs: 9, title: 'slow' },
    { loadMs: 1 },
  ]);
  const { html } = await writeReport(store, { to: folderWith()('r.html'), loads: 2 });
  const markup = readFileSync(html, 'utf8');
  expect(Array.from(markup.matchAll(/<h1><bdi>(\w+)/g), ([, title]) => title)).toEqual([
    'lost',
    'slow',
  ]);
  expect(markup).toContain('left out for all but 2');
  expect(markup).not.toMatch(/(href|src|action)="(?!#|data:)/);
});

test("a page and a report of a public store hold no cookie's value", async () => {
  const store = openStore();
  const kept = result('a');
  kept.har.log.entries[0].request.headers.push({ name: 'Cookie', value: 'key=hidden-value' });
  await store.add([kept]);
  const shown = new PublicStore(store.folder);
  onTestFinished(() => shown.close());
  const markup = readFileSync(
    (await writeReport(shown, { to: folderWith()('r.html') })).html,
    'utf8',
  );
  const har = atob(/application\/json;base64,([^"]+)/.exec(markup)[1]);
  expect(har).toContain('key=[redacted]');
  expect(markup + har + (await get(shown, 'measurements/a')).body).not.toContain('hidden-value');
});

test("a public store leaves out the passwords in a stored record's URLs", () => {
  const url = 'https://bob:hunter2@a.test/';
  const shown = new PublicStore(storeOf([{ url, finalUrl: url, title: url }]).folder);
  onTestFinished(() => shown.close());
  const safe = 'https://bob:redacted@a.test/';
  expect(shown.get('m0')).toMatchObject({ url: safe, finalUrl: safe, title: safe });
});

test("the CSV has OnionPerf's columns and units, and no harness fault", () => {
  const transfer = { direction: 'download', bytes: 5 * 2 ** 20, percentMs: { 80: 500, 100: 1500 } };
  const store = storeOf([{ transfer, loadMs: 1500.25 }, FAILED, { outcome: 'harness-fault' }]);
  expect([...onionperfCsv(store, {})].join('').trim().split('\n')).toEqual([
    expect.stringMatching(
      /^id,error_code,filesize_bytes,label,server,start,time_to_first_byte,time_to_last_byte,mbps,/,
    ),
    expect.stringMatching(
      /^m0,,5242880,test \(lab\),public,2025-03-04 12:00:00[.\d]*,0.08,1.50025,8.388608,lab,/,
    ),
    expect.stringMatching(/^m1,slow,,test \(lab\),public,[^,]*,0.08,,,lab,/),
  ]);
});

test.each([
  ['=1+1', "'=1+1"],
  [' \t@SUM(A1)', "'@SUM(A1)"],
  ['\r\n-2', "'-2"],
  ['＝1', "'＝1"],
  ['a;=1', '"a;=1"'],
])('the title %j is no formula in the CSV', (title, cell) => {
  const csv = [...onionperfCsv(storeOf([{ title }]), {})].join('');
  expect(csv.trimEnd().split(',').at(-2)).toBe(cell);
});
