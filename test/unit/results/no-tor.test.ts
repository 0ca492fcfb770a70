// A load without Tor: its times and causes, and that nothing takes it for Tor.

import { expect, test } from 'vitest';
import { breakDown, timeRequests } from '../../../results/analysis/breakdown.ts';
import { joinLogs } from '../../../results/join/join.ts';
import { groups } from '../../../results/store/queries.ts';
import { feed } from '../../../web/server/feed.ts';
import { renderMetrics } from '../../../web/server/prometheus.ts';
import { pageView } from '../../../web/page/view.ts';
import { expectValidHar } from '../../support/har.ts';
import { listen, pullFrom } from '../../support/peer.ts';
import { idsIn, logsOf, NOON, openStore, result } from '../../support/results.ts';
import { exported, storeWith, transfer } from '../../support/transfers.ts';

const LOOKED_UP = { lookupStartAt: 3, lookupEndAt: 13 };

function withoutTor(id, { network = 'direct', change = () => {} } = {}) {
  const { labels, page } = logsOf(id, { network, client: 'none' });
  delete page.tor;
  const [[connection], [request]] = [page.proxy, page.browser.requests];
  Object.assign(connection, { torRepliedAt: 38, dial: { ...LOOKED_UP, address: '192.0.2.9' } });
  Object.assign(request.times, { connectStartAt: NOON + 1, connectEndAt: NOON + 39 });
  change({ page, connection, request });
  return joinLogs(id, page, labels);
}

/** It ends after 90 ms, with no answer. */
const unanswered = (dial, state, torReply) =>
  withoutTor('a', {
    change({ page, connection, request }) {
      Object.assign(connection, { dial, torReply, torRepliedAt: torReply && 89 });
      const times = { startAt: NOON, endAt: torReply && NOON + 90 };
      Object.assign(request, { state, times, response: undefined, connection: undefined });
      Object.assign(page.browser, { milestones: [], endedAt: NOON + 90 });
    },
  });

test('the look-up is taken out of connecting, and both count in the breakdown', async () => {
  const { measurement, har } = withoutTor('a');
  const { entries, comment, pages } = (await expectValidHar(har)).log;
  expect(entries).toMatchObject([
    {
      timings: { blocked: 4, dns: 10, connect: 26, wait: 40 },
      serverIPAddress: '192.0.2.9',
      connection: '1',
      _tor: { streamId: null, circuitId: null, reason: 'no-tor' },
    },
  ]);
  expect([comment, pages[0].title]).toEqual(['Measured without Tor.', '[no Tor] http://a.test/']);
  const { partsMs } = breakDown(measurement, timeRequests(measurement, entries));
  expect(partsMs).toMatchObject({ circuit: 0, connect: 35, firstByte: 40 });
  const text = String(pageView({ measurement, har }));
  expect(text).toContain('no Tor');
  expect(text).not.toMatch(/Public Tor|Circuit wait|Stream connect|through the circuit/);
});

test.for([
  [{ ...LOOKED_UP, failure: 'name-not-found' }, 'failed', 'direct:name-not-found'],
  [{ ...LOOKED_UP, failure: 'refused' }, 'failed', 'direct:refused'],
  [{ failure: 'not-allowed' }, 'failed', 'direct:not-allowed'],
  [{ failure: 'onion' }, 'failed', 'direct:onion'],
  [{ ...LOOKED_UP, failure: 'timeout' }, 'timeout', 'timeout:connect'],
  [LOOKED_UP, 'timeout', 'timeout:connect'],
  [{ lookupStartAt: 3 }, 'timeout', 'timeout:dns'],
])('%j is %s, with the cause %s, in words that leave Tor out', async ([dial, outcome, cause]) => {
  const { measurement, har } = dial.failure
    ? unanswered(dial, 'failed', 4)
    : unanswered(dial, 'unfinished');
  expect(measurement).toMatchObject({ outcome, cause });
  expect(measurement.error).not.toMatch(/\b(tor|exit|circuit|stream)\b/i);
  const [{ timings }] = (await expectValidHar(har)).log.entries;
  expect(timings.dns).toBe(dial.lookupStartAt ? (dial.lookupEndAt ?? 90) - 3 : -1);
});

const mixed = () =>
  storeWith([
    result('public', { network: 'public' }),
    result('lab'),
    withoutTor('direct'),
    withoutTor('direct-in-lab', { network: 'lab' }),
  ]);

test('no filter for Tor selects it, and it shares no group with Tor', async () => {
  const store = await mixed();
  const ids = (filter) => idsIn(store, filter).toSorted((a, b) => a.localeCompare(b));
  expect(ids({ network: 'public' })).toEqual(['public']);
  for (const filter of [{ client: 'tor' }, { server: 'exit' }, { exitCountry: 'unknown' }]) {
    expect(ids(filter)).toEqual(['lab', 'public']);
  }
  expect(ids({ client: 'none' })).toEqual(['direct', 'direct-in-lab']);
  expect(groups(store, {})).toHaveLength(4);
  const lines = (await renderMetrics(store, NOON + 1000)).match(/.*client="none".*/g);
  expect(lines.filter((line) => /network="public"|server="exit"/.test(line))).toEqual([]);
});

test.for(['tpf', 'onionperf'])('%s, which cannot mark it, leaves it out', async (format) => {
  const store = await storeWith([transfer('over-tor'), transfer('without', { client: 'none' })]);
  const text = JSON.stringify(await exported(store, format));
  expect(text).toContain('over-tor');
  expect(text).not.toContain('without');
});

test('the feed gives it a network that older peers refuse, and a peer of today gets it whole', async () => {
  const [theirs, ours] = [await mixed(), openStore()];
  const page = feed(theirs, undefined, 10);
  const knownOfOld = page.items.filter(({ network }) =>
    ['public', 'lab', 'unknown'].includes(network),
  );
  expect(knownOfOld.map(({ id }) => id)).toEqual(['public', 'lab']);
  const { url } = await listen((_url, response) => response.end(JSON.stringify(page)));
  expect(await pullFrom(ours, { url, hars: false })).toMatchObject({ added: 4 });
  for (const { id, network, client } of theirs.summaries()) {
    expect([ours.get(id).network, ours.get(id).client]).toEqual([network, client]);
  }
});
