// What a load found out about itself is shown in the terminal, the exports and the views.

import { readFileSync } from 'node:fs';
import { expect, onTestFinished, test, vi } from 'vitest';
import { describeComparison } from '../../../cli/output/comparison.ts';
import { resultLine } from '../../../cli/output/progress.ts';
import { noteBuildTimeout, summarize } from '../../../cli/output/summary.ts';
import { compareArms, exportResults, importFiles, readHar } from '../../../results/index.ts';
import { onionperfCsv } from '../../../results/formats/onionperf-csv.ts';
import { pageView } from '../../../web/page/view.ts';
import { renderRoute } from '../../../web/routes.ts';
import { folderWith } from '../../support/folder.ts';
import { many, record } from '../../support/records.ts';
import { openStore, plan, result } from '../../support/results.ts';
import { DOUBTFUL, SOUND } from '../../support/caveats.ts';

const OLDER = Object.fromEntries(Object.keys(SOUND).map((field) => [field, undefined]));
const ANY_CAVEAT = /cut off|strained|spares|circuit changed|unexplained|build timeout|unfinished/i;

const words = (markup) =>
  String(markup)
    .replace(/<[^>]*>/g, ' ')
    .replace(/\s+/g, ' ');
const read = async (store, path) =>
  words(/<\/form>[^]*<\/main>/.exec((await renderRoute(store, new URL(path, 'http://a/'))).body));

async function exported(store, format) {
  const to = folderWith()('export');
  await exportResults(store, { format, to });
  return to;
}

test.each([OLDER, SOUND])('a sound or older load has no caveat anywhere', async (fields) => {
  const measurement = record(fields);
  const store = openStore();
  store.addRecords([measurement]);
  const views = [await read(store, ''), await read(store, 'measurements')];
  const texts = [summarize(measurement), resultLine(measurement), words(pageView({ measurement }))];
  expect([...texts, ...views].join()).not.toMatch(ANY_CAVEAT);
});

test('a summary and a page view explain each caveat, with the advice for a load that was cut off', () => {
  const measurement = record(DOUBTFUL);
  for (const text of [summarize(measurement), pageView({ measurement })].map(words)) {
    expect(text).toMatch(/Cut off:? .* 2 requests in flight.*--settle-limit SECONDS or --wait-for/);
    expect(text).toContain('1 (2 unfinished)');
    expect(text).toContain('event-loop delay 140 ms, processor pressure 62%');
    expect(text).toMatch(/Spares not ready.*Circuit changed.*2 KiB of the 4 KiB received/);
  }
  expect(resultLine(measurement)).toMatch(/\(cut off\) \(strained\) \(spares not ready\)/);
});

test('the build timeout is mentioned once for a command, and only while it is not learned', () => {
  const write = vi.spyOn(process.stdout, 'write').mockReturnValue(true);
  onTestFinished(() => write.mockRestore());
  noteBuildTimeout([record(SOUND), record(OLDER)], 'load', false);
  noteBuildTimeout([record(DOUBTFUL), record(DOUBTFUL), record(SOUND)], 'load', false);
  expect(write.mock.calls).toEqual([[expect.stringMatching(/^2 of 3 loads made before tor had/)]]);
  expect(summarize(record(DOUBTFUL))).not.toMatch(/timeout/);
});

test("a comparison counts each arm's caveats, and still ends in its sentence", () => {
  const loads = many(6, (n) => ({ arm: 'ab'[n % 2], pair: n >> 1, ...(n % 2 ? DOUBTFUL : SOUND) }));
  const found = compareArms(loads, { arms: ['a', 'b'], sharedTor: true, splitByPurpose: false });
  const text = describeComparison(found);
  expect(words(text)).toMatch(/3 of 6 loads \(A 0, B 3\) cut off.*--wait-for.*build timeout/);
  expect([text.split('\n').at(-1), found.pairs.used]).toEqual([found.sentence, 3]);
});

test('the overview, a run and its list show the loads that were cut off', async () => {
  const store = openStore();
  const { id: run } = await plan(store, []);
  store.addRecords(many(3, (n) => ({ run, title: `page${n}`, ...(n === 1 ? DOUBTFUL : SOUND) })));
  expect(await read(store, '')).toMatch(/Cut off .* 0 of 3 1 What was.*Cut off .* 3 0 of 3 1 0/);
  const list = await read(store, `measurements?run=${run}`);
  expect(list).toMatch(/In this run: 1 of 3 loads cut off.*page1 [^▲]* ok ▲ cut off ▲ strained/);
  const only = await read(store, 'measurements?ended-by=settle-limit');
  expect(only.match(/page\d/g)).toEqual(['page1']);
});

test('both CSVs have the new fields, which survive a trip through JSON Lines', async () => {
  const [store, other] = [openStore(), openStore()];
  store.addRecords([record(DOUBTFUL), record(SOUND), record(OLDER)]);
  const csv = readFileSync(await exported(store, 'csv'), 'utf8');
  expect(csv.split('\r\n', 4).map((row) => row.split(',').slice(53, 65).join())).toEqual([
    'endedBy,cutOff,unfinishedRequests,wireBytes,unexplainedBytes,strained,eventLoopDelayMs,cpuPressure,cpuBusy,sparesReady,circuitChanged,buildTimeoutLearned',
    'settle-limit,true,2,4096,2048,true,140,0.62,0.9,false,true,false',
    'quiet,false,0,1500,0,false,1,,,true,false,true',
    ',,,,,,,,,,,',
  ]);
  const rows = [...onionperfCsv(store, {})].join('').trim().split('\n');
  expect(rows.map((row) => row.split(',').at(-1))).toEqual(['cut_off', 'true', 'false', '']);
  await importFiles(other, [await exported(store, 'jsonl')]);
  expect(readFileSync(await exported(other, 'csv'), 'utf8')).toBe(csv);
});

function pageWithTries() {
  const page = result('a');
  const [whole] = page.har.log.entries;
  const unknown = { bodySize: -1, headersSize: -1, _transferSize: -1 };
  const content = { size: -1, mimeType: 'video/mp4' };
  const dropped = { _state: 'failed', _error: 'NS_ERROR_NET_RESET' };
  page.har.log.entries = [
    { ...whole, ...dropped, response: { ...whole.response, ...unknown, status: 0 } },
    whole,
    { ...whole, _state: 'cancelled', response: { ...whole.response, ...unknown, content } },
  ];
  page.measurement.streams[0].unexplainedBytes = 4 * 2 ** 20;
  return page;
}

test('the page view tells dropped tries from cancelled requests, and shows no unknown size', () => {
  const view = String(pageView(pageWithTries()));
  expect(view.match(/<em>\w+<\/em>|<small>cancelled/g)).toEqual([
    '<em>failed</em>',
    '<small>cancelled',
  ]);
  expect(words(view)).toMatch(/Stream 11 \+4 MiB.*Unexplained 4 MiB/);
  expect(words(view)).not.toMatch(/-1 B/);
});

test('an unknown size is still unknown after its HAR is imported', async () => {
  const [store, other] = [openStore(), openStore()];
  await store.add([pageWithTries()]);
  await importFiles(other, [await exported(store, 'har')]);
  expect((await readHar(other.get('a').har)).log.entries[2]).toMatchObject({
    _state: 'cancelled',
    response: { bodySize: -1, _transferSize: -1, content: { size: -1 } },
  });
});

test('a summary calls only the circuits of the same conflux set its legs', () => {
  const measurement = record();
  const leg = (id, confluxId) => ({ ...measurement.circuits[0], id, confluxId });
  measurement.circuits = [leg('7', 'used'), leg('8', 'used'), leg('5', 'left'), leg('6', 'left')];
  measurement.streams = [{ ...measurement.streams[0], detaches: [{ atMs: 1, circuitId: '5' }] }];
  expect(summarize(measurement).match(/Circuit \d: \w+, [^,]*/g)).toEqual([
    'Circuit 7: GENERAL, 1 stream',
    'Circuit 8: GENERAL, another leg of circuit 7',
    'Circuit 5: GENERAL, given up by 1 stream',
    'Circuit 6: GENERAL, no streams',
  ]);
});
