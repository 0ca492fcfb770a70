// Configs as people write them, and what can be told of one before it runs.

import { homedir } from 'node:os';
import { expect, test } from 'vitest';
import { readConfig } from '../../../service/config.ts';
import { checkLists, overbookings } from '../../../service/rehearsal.ts';
import { folderWith } from '../../support/folder.ts';
import { many } from '../../support/records.ts';
import { NOON, openStore } from '../../support/results.ts';

const read = (text) => readConfig(folderWith({ 'c.yaml': text })('c.yaml'));
const experiment = (name, ...lines) =>
  `  - name: ${name}\n${lines.map((line) => `    ${line}\n`).join('')}`;
const transfer = (...lines) =>
  `experiments:\n${experiment('a', 'type: transfer', 'sizes: [1KiB]', ...lines)}`;

test('~ is the home folder, except in a secret', async () => {
  const config = await read(
    `out: ~/results\n${transfer('every: 1h', 'torControl: ~/tor.sock', 'torControlPassword: ~/x')}`,
  );
  expect(config.out).toBe(`${homedir()}/results`);
  expect(config.experiments[0].options).toMatchObject({
    torControl: `${homedir()}/tor.sock`,
    torControlPassword: '~/x',
  });
});

test('on, off, yes and no are switches only where text will not do', async () => {
  const config = await read(
    `source: off\nweb: Off\npublish: no\ndefaults: { lab: yes }\n${transfer('every: 1h', 'optimisticData: on')}`,
  );
  expect(config).toMatchObject({ source: 'off', web: undefined, publish: false });
  expect(config.experiments[0].options).toMatchObject({ lab: true, optimisticData: true });
});

test.each([
  ['*/5 * * * *', '*/5 * * * *'],
  ['* 3,15 * * 1-5  # twice', '* 3,15 * * 1-5'],
  ['@daily', '@daily'],
])('cron: %s needs no quotes', async (written, meant) => {
  const [{ timetable }] = (await read(transfer(`cron: ${written}`))).experiments;
  expect(timetable.description).toBe(`cron ${meant}`);
});

test.each([
  [
    'experiments: [{ name: a, type: transfer, cron: */5 * * * * }]',
    /:1: put the cron line in quotes/,
  ],
  [`out: ~\n${transfer('every: 1h')}`, /:1: .*write ~\/ for your home folder/],
  [`out: ~ann/x\n${transfer('every: 1h')}`, /another user's folder in full/],
  [transfer('every: 1h', 'direction: on'), /"direction" cannot be "on"/],
  [`a: &a 1\nb: [${'*a,'.repeat(15_000)}]`, /more than 200 aliases/],
  [Array.from({ length: 20_000 }, (_, i) => `k${i}: 1\n`).join(''), /more than 5000 settings/],
])('refusal %# names its cause', async (text, message) => {
  await expect(read(text)).rejects.toThrow(message);
});

test('a list is read through, unless it would have to be downloaded', async () => {
  const path = folderWith({ two: 'site,mirror\na.test,b.test\n' });
  const warningsOf = async (list) => {
    const warnings = [];
    const text = experiment(
      'a',
      'type: crawl',
      'every: 1h',
      'queue: redis://127.0.0.1',
      `list: ${list}`,
    );
    await checkLists(await read(`experiments:\n${text}`), (message) => warnings.push(message));
    return warnings;
  };
  await expect(warningsOf(path('nope.csv'))).rejects.toThrow(
    /^a: cannot read .*nope.csv: there is no/,
  );
  expect(await warningsOf(path('two'))).toEqual([expect.stringMatching(/^a: .*column 1/)]);
  expect(await warningsOf('http://127.0.0.1:1/list')).toEqual([]);
});

test('schedules are held against the time that their runs took', async () => {
  const store = openStore();
  // Each has ten jobs of 30 s, with a long wait for its turn between them.
  for (const name of ['a', 'b']) {
    const run = await store.runs.create(
      { type: 'transfer', experiment: name, options: {} },
      async (add) => (add(Array(10).fill(0)), {}),
    );
    const done = name === 'a' ? 10 : 2;
    store.addRecords(
      many(done, (n) => ({ run: run.id, at: NOON + n * 600_000, durationMs: 30_000 })),
    );
    for (let number = 1; number <= done; number++) store.runs.finish({ run: run.id, number });
  }
  const warningsOf = async (a, ...b) => {
    const both = [
      ['a', a],
      ['b', ...b],
    ].map(([name, ...lines]) => experiment(name, 'type: transfer', 'sizes: [1KiB]', ...lines));
    return overbookings(await read(`out: ${store.folder}\nexperiments:\n${both.join('')}`));
  };
  expect(await warningsOf('every: 11min', 'every: 11min')).toEqual([]);
  expect(await warningsOf('every: 10min', 'cron: "*/6 * * * *"')).toEqual([
    expect.stringMatching(/need 133% of the time \(b 83%, a 50%\)/),
  ]);
  expect(await warningsOf('every: 10min', 'every: 4min', 'overlap: true')).toEqual([
    expect.stringMatching(/^b: a run has taken about 5 min.*"every 4min"/),
  ]);
});
