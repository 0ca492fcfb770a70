// A comparison of more than two arms, from stored loads to the terminal and the web view.

import { expect, it } from 'vitest';
import { describeComparisons } from '../../../../cli/output/comparison.ts';
import { overviewOf } from '../../../../results/analysis/comparison-overview.ts';
import { compareRun } from '../../../../results/analysis/comparison-run.ts';
import { compareWithFirst } from '../../../../results/analysis/comparison.ts';
import { whyUnshared } from '../../../../results/analysis/finding.ts';
import { conditionLabels, conditionValues } from '../../../../results/conditions.ts';
import { renderRoute } from '../../../../web/routes.ts';
import { NOON, openStore, result } from '../../../support/results.ts';
import { compare, load, pairsOf } from './loads.ts';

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
    [2400, '500 ms slower than A'],
    [null, 'no times to compare; fails more often'],
  ]);
});

it('asks for more pairs when there are more arms', () => {
  const design = { arms: ['a', 'b', 'c'], sharedTor: false, splitByPurpose: false };
  const loads = design.arms.map((arm) => load(arm, 1, 1000));
  expect(compareWithFirst(loads, design)[0].sentence).toContain('it takes at least 9');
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

const via = (purpose, hop) => ({
  circuitId: '1',
  circuitPurpose: purpose,
  circuits: [{ id: '1', purpose, buildFlags: [], events: [], path: [hop] }],
});
const GUARD = { fingerprint: 'A'.repeat(40), nickname: 'one' };
const TOR = { ms: 1000, tor: { name: 'tor', version: '1' }, ...via('CONFLUX_LINKED', GUARD) };

async function otherDifferences(change, asked = []) {
  const arms = { a: TOR, b: { ...TOR, ...change } };
  return (await storedRun(arms, { changes: [[], asked] })).comparisons[0].otherDifferences;
}

it.each([
  [
    { client: 'arti', tor: { name: 'arti', version: '2' }, ...via('GENERAL', GUARD) },
    ['"a" used conflux (two circuits at once), and "b" did not, since Arti has none'],
  ],
  [
    via('GENERAL', { fingerprint: 'B'.repeat(40), bridge: true }),
    ['behind its bridge', 'through a guard, and "b" entered Tor through a bridge'],
  ],
  [via('CONFLUX_LINKED', { fingerprint: 'B'.repeat(40), nickname: 'two' }), ['the guard two']],
  [{ tor: { name: 'tor', version: '2' } }, ['"a" ran tor 1, and "b" ran tor 2']],
  [{ finalUrl: 'http://a.test/sorry?id=1' }, ['"b" ended at http://a.test/sorry.']],
  [{ protocol: 'http/1.1' }, ['"b" got its page by HTTP/1.1']],
  [{ transferBytes: 5 * 2 ** 20, requests: 90 }, ['"b" fetched 5 MiB', '"b" made 90 requests']],
])('says where the results show more of a difference than was asked: %j', async (change, parts) => {
  expect(await otherDifferences(change)).toEqual(
    parts.map((part) => expect.stringContaining(part)),
  );
});

it("says nothing of a lab bridge, which has its guard's links", async () => {
  const bridge = via('CONFLUX_LINKED', { fingerprint: 'B'.repeat(40), bridge: true });
  const change = { ...bridge, labBridge: 'obfs4', labNetwork: 'ideal' };
  expect(await otherDifferences(change, ['labBridge'])).toBeUndefined();
});

it('says nothing of what was asked for, or follows from having no Tor', async () => {
  const changed = { tor: { name: 'tor', version: '2' }, ...via('GENERAL', GUARD) };
  expect(await otherDifferences(changed, ['tor', 'ConfluxEnabled'])).toBeUndefined();
  const direct = { client: 'none', tor: undefined, circuitId: null, circuitPurpose: null };
  expect(await otherDifferences({ ...direct, circuits: [] }, ['client'])).toBeUndefined();
});

it('sets the arms that use Tor against each other where the first has none', async () => {
  const direct = { ms: 1, client: 'none', circuitId: null, circuitPurpose: null, circuits: [] };
  const arti = { ...TOR, client: 'arti', tor: undefined, ...via('GENERAL', GUARD) };
  const { comparisons } = await storedRun({ direct, tor: TOR, arti }, { changes: [[], [], []] });
  expect(comparisons[1].otherDifferences).toEqual([
    expect.stringMatching(/"tor" used conflux.*"arti" did not/),
  ]);
});

it('takes the medians of all arms over the same sites, and says so', () => {
  const design = { arms: ['a', 'b', 'c'], sharedTor: false, splitByPurpose: false };
  const loads = design.arms.flatMap((arm) => [
    load(arm, 1, 1000),
    load(arm, 2, 9000, { url: 'https://b.test/', otherPage: arm === 'c' }),
  ]);
  const comparisons = compareWithFirst(loads, design);
  const overview = overviewOf(loads, comparisons);
  expect(overview.map(({ medianMs }) => medianMs.ttfbMs)).toEqual([1000, 1000, 1000]);
  expect(describeComparisons(comparisons, overview)).toContain('leave out 1 of 2 sites');
});

it('does not ask for more runs when an arm gets another page', () => {
  const { sentence } = compare(pairsOf([1, 2, 3], { second: { otherPage: true } }));
  expect(sentence).toMatch(/too few pairs got the same page.*another page kept 3 of 3 pairs/);
  expect(sentence).not.toContain('runs');
});

it('speaks of tor and of circuits only for the arms that have them', () => {
  const against = (second) =>
    compare(pairsOf([1], { second }), { sharedTor: false, splitByPurpose: true });
  expect(whyUnshared(against({ client: 'arti' }), 2)).toContain('its own client');
  const direct = { client: 'none', circuitPurpose: null };
  expect(against(direct).sentence).toContain('on GENERAL circuits');
  expect(whyUnshared(against({ ...direct, outcome: 'harness-fault' }), 2)).toMatch(/^Without Tor/);
});

it('does not label an arm with the client that it is named for', () => {
  const values = conditionValues({ ...result('m').measurement, client: 'arti' });
  expect(conditionLabels(values, 'new')).toContain('client arti');
  expect(conditionLabels(values, 'Arti')).not.toContain('client arti');
});
