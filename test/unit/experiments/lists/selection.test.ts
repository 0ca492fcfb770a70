import { expect, test } from 'vitest';
import { TargetSelection } from '../../../../experiments/lists/selection.ts';
import { Random } from '../../../../harness/origin/random.ts';
import { rankedRows, readContent } from '../../../support/lists.ts';

function select(rows, choice) {
  const selection = new TargetSelection('list', choice);
  for (const row of rows) selection.add(row);
  return [...selection.batches(() => {})].flat();
}

test('pruning as it reads chooses what sorting the whole list would', () => {
  for (let seed = 0; seed < 20; seed++) {
    const random = new Random(`${seed}`);
    const rows = Array.from({ length: 12_000 }, () => ({
      url: `site${random.below(8000)}`,
      rank: 1 + random.below(seed % 2 ? 5 : 5000),
    }));
    const [top, from] = [1 + random.below(1500), 1 + random.below(2)];
    const seen = new Set();
    const sorted = rows
      .toSorted((a, b) => a.rank - b.rank)
      .filter(({ url }) => !seen.has(url) && seen.add(url));
    expect(select(rows, { top })).toEqual(sorted.slice(0, top));
    const expected = sorted.filter(({ rank }) => rank >= from && rank <= 4000);
    expect(select(rows, { top, ranks: { from, to: 4000 } })).toEqual(expected.slice(0, top));

    const unranked = rows.map(({ url }) => ({ url }));
    const places = [...new Set(rows.map(({ url }) => url))]
      .map((url) => ({ url }))
      .slice(2999, 4000);
    expect(select(unranked, { top, ranks: { from: 3000, to: 4000 } })).toEqual(
      places.slice(0, top),
    );
  }
});

test('a sample is repeatable, in rank order, and drawn from the range', async () => {
  const draw = async (seed) => {
    const options = { ranks: { from: 101, to: 900 }, top: 100, sample: 10, seed };
    return (await readContent(rankedRows(1000), options)).targets.map(({ rank }) => rank);
  };
  const ranks = await draw(7);
  expect(ranks.filter((rank) => rank >= 101 && rank <= 200)).toHaveLength(10);
  expect(ranks).toEqual(ranks.toSorted((a, b) => a - b));
  expect(await draw(7)).toEqual(ranks);
  expect(await draw(8)).not.toEqual(ranks);
});

test('every target is as likely to be sampled as any other', () => {
  const rows = Array.from({ length: 10 }, (_, index) => ({ url: `${index}` }));
  const counts = rows.map(() => 0);
  for (let seed = 0; seed < 5000; seed++) {
    for (const { url } of select(rows, { sample: 3, seed })) counts[url]++;
  }
  // The standard deviation is 32.
  for (const count of counts) expect(Math.abs(count - 1500)).toBeLessThan(130);
});

test('a cut through a bucket of equal ranks is pointed out', async () => {
  const crux = 'origin,rank\nhttps://c.test,5000\nhttps://b.test,1000\nhttp://a.test,1000\n';
  expect(await readContent(crux, { top: 1 })).toMatchObject({
    urls: ['https://b.test/'],
    warnings: [expect.stringContaining('share rank 1000')],
  });
  expect((await readContent(crux, { top: 2 })).warnings).toEqual([]);
});

test('without ranks places count, with a warning if they are only alphabetical', async () => {
  const list = Array.from({ length: 30 }, (_, index) => `s${index + 10}.test\n`).join('');
  expect(await readContent(`domain\n${list}`, { ranks: { from: 2, to: 3 } })).toMatchObject({
    urls: ['https://s11.test/', 'https://s12.test/'],
    warnings: [expect.stringContaining('alphabetical')],
  });
});

test('too few targets get a warning, and none an error', async () => {
  const { warnings } = await readContent(rankedRows(3), { top: 5 });
  expect(warnings).toEqual([expect.stringContaining('5 targets were asked for, and it has 3')]);
  await expect(readContent(rankedRows(3), { ranks: { from: 4, to: 9 } })).rejects.toThrow(
    'no target ranked 4 to 9',
  );
});
