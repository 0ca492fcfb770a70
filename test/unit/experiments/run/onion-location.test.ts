import { expect, test, vi } from 'vitest';
import { OnionLocations } from '../../../../experiments/run/onion-location.ts';
import { loadPage } from '../../../../experiments/run/page.ts';
import { countOnionSites } from '../../../../results/analysis/onion-use.ts';

vi.mock('../../../../experiments/run/page.ts', () => ({ loadPage: vi.fn() }));

test.each([
  ['was read', '', 1, { notAdvertising: 1 }],
  ['could not be read', null, 2, { unknown: 1 }],
])('a page that %s and advertised nothing', async (_name, title, loads, counts) => {
  const measurement = { url: 'https://a.test/', outcome: 'ok', title };
  loadPage.mockReset().mockResolvedValue([{ measurement }]);
  const onions = new OnionLocations();
  const find = () => onions.find(measurement, {}, { labels: { run: 'run' } });
  await find();
  await find();
  expect(loadPage).toHaveBeenCalledTimes(loads);
  expect(countOnionSites([measurement])).toMatchObject(counts);
});
