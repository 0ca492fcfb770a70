// A comparison of more than two arms, from stored loads to the terminal and the web view.

import { expect, it } from 'vitest';
import { describeComparisons } from '../../../../cli/output/comparison.ts';
import { compareRun } from '../../../../results/analysis/comparison-run.ts';
import { renderRoute } from '../../../../web/routes.ts';
import { NOON, openStore, result } from '../../../support/results.ts';
import { load } from './loads.ts';

/** Twelve rounds, in which each arm's loads take `ms` and have its other fields. */
async function storedRun(arms, facts = {}) {
  const store = openStore();
  const run = await store.runs.create(
    { type: 'compare', experiment: 'compare', options: {} },
    async () => ({ arms: Object.keys(arms), sharedTor: false, conflux: 'untouched', ...facts }),
  );
  const records = Object.entries(arms).flatMap(([arm, { ms, ...fields }], index) =>
    Array.from({ length: 12 }, (_, pair) => ({
      ...result(`m${index}-${pair}`, { at: NOON + pair * 10 + index }).measurement,
      ...load(arm, pair, ms + index * (pair - 5.5), { run: run.id, ...fields }),
    })),
  );
  store.addRecords(records);
  return { store, ...compareRun(store, run) };
}

const ARMS = {
  plain: { ms: 1000 },
  same: { ms: 1000 },
  '<onion>': { ms: 1500, url: 'http://b.test/' },
  broken: { ms: 1000, outcome: 'timeout' },
};

it('sets each arm against the first, whatever its URL, and corrects for the tests of all', async () => {
  const { comparisons, overview } = await storedRun(ARMS);
  expect(comparisons.map(({ testCount }) => testCount)).toEqual([9, 9, 9]);
  expect(comparisons[1]).toMatchObject({ unit: 'pair', pairs: { total: 12, used: 12 } });
  expect(comparisons[1].overall.metrics[0].adjustedP).toBe((9 * 2) / 2 ** 12);
  expect(overview.map(({ medianMs, summary }) => [medianMs.loadMs, summary])).toEqual([
    [1900, 'the baseline'],
    [1900, 'no clear difference'],
    [2400, '500 ms slower'],
    [null, 'no times to compare; fails more often'],
  ]);
});

it('prints all arms first, and ends with a sentence for each', async () => {
  const { comparisons, overview } = await storedRun(ARMS);
  const blocks = describeComparisons(comparisons, overview).split('\n\n');
  expect(blocks.splice(-3)).toEqual(comparisons.map(({ sentence }) => sentence));
  expect(blocks[0]).toMatch(/C: <onion> +1,500 +1,800 +2,400 +500 ms slower/);
  expect(blocks.join('\n')).toContain('median C');
  expect(blocks.join('\n')).not.toMatch(/.{101}/);
});

it('shows all arms first in the web view, with their names as text', async () => {
  const { store } = await storedRun(ARMS);
  const { body } = await renderRoute(store, new URL('http://127.0.0.1/comparisons'));
  expect(body).toMatch(/All arms[^]*2\.40 s[^]*C is slower/);
  expect(body).not.toContain('<onion>');
});
