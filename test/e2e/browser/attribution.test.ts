import { createHash } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { DRIVERS } from '../../support/drivers.ts';
import { entryFor } from '../../support/har.ts';
import { useRig } from '../../support/rig.ts';
import { PIXEL, startSite } from '../../support/site.ts';
import { TANGLED_PAGE } from '../../support/tangled-page.ts';

/** Against fingerprinting, both a page's time origin and its offsets are blurred by 17 ms. */
const PAGE_CLOCK_ERROR_MS = 50;

const { rig, load, setupFor } = useRig({ driver: DRIVERS[0] });
let site;
let torSaid;
let withoutTor = false;
let labBridge;

const hashed = (id) => createHash('sha1').update(id, 'hex').digest('hex').toUpperCase();

beforeAll(async () => {
  site = await startSite({
    ...TANGLED_PAGE,
    // Holds the load event back until the page has made all its requests.
    '/held': async (_request, response) => {
      while (!torSaid) await sleep(20);
      response.end();
    },
    '/ask-tor': async (_request, response) => {
      if (withoutTor) {
        torSaid = {};
        return response.end();
      }
      const { control } = (await rig.route(setupFor({ labBridge }).tor)).tor;
      const rows = async (key) => (await control.getInfo(key)).split('\n').map((l) => l.split(' '));
      torSaid = { streams: await rows('stream-status'), circuits: await rows('circuit-status') };
      response.end();
    },
    '/delayed': '<p>Text<img src=/slow><img src=/pixel>',
    '/slow': async (_request, response) => {
      await sleep(300);
      response.writeHead(200, { 'content-type': 'image/gif' }).end(PIXEL);
    },
    '/timing': `<p>Text<script>
      // It keeps the visit going until the report has come.
      fetch('/until-reported');
      onload = () => setTimeout(() => {
        const [entry] = performance.getEntriesByType('navigation');
        const at = (...names) => names.map((name) => performance.timeOrigin + entry[name]);
        fetch('/timing-report?' + new URLSearchParams({
          ttfbMs: at('responseStart', 'responseStart'),
          domContentLoadedMs: at('domContentLoadedEventStart', 'domContentLoadedEventEnd'),
          loadMs: at('loadEventStart', 'loadEventEnd'),
        }));
      });
    </script><img src=/slow>`,
    '/until-reported': async (_request, response) => {
      while (!site.seen.some(({ path }) => path === '/timing-report')) await sleep(20);
      response.end();
    },
  });
});
afterAll(() => site.close());

test.each(['http', 'https'])(
  'without Tor, requests share a connection exactly when the server saw them do so, over %s',
  async (scheme) => {
    const first = site.seen.length;
    [torSaid, withoutTor] = [undefined, true];
    onTestFinished(() => void (withoutTor = false));
    const options = { client: 'none', allowPrivate: true };
    const { har, ...result } = await load(site.url('/start', { scheme }), options);
    expect(result).toMatchObject({ outcome: 'ok', client: 'none', streams: [], circuits: [] });

    const { entries } = har.log;
    expect(entries.length).toBeGreaterThan(26);
    expect(entries).toHaveLength(site.seen.length - first);
    const theirs = entries.map(({ response, _tor }) => {
      expect(_tor).toEqual({ streamId: null, circuitId: null, match: 'none', reason: 'no-tor' });
      return site.seen[response.headers.find(({ name }) => name === 'x-witness').value].connection;
    });
    const grouping = (ids) => ids.map((id) => ids.indexOf(id));
    expect(new Set(theirs).size).toBeGreaterThanOrEqual(4);
    expect(grouping(entries.map(({ connection }) => connection))).toEqual(grouping(theirs));
  },
);

describe.each(DRIVERS)('with the driver %s', (driver) => {
  describe.each([
    ['http', '1.1'],
    ['https', '2.0'],
  ])('over %s', (scheme, httpVersion) => {
    const throughObfs4 = driver === DRIVERS[0] ? [[false, 'obfs4']] : [];
    test.each([[false, undefined], [true, undefined], ...throughObfs4])(
      'requests share a stream exactly when the server saw them share a connection (optimistic: %s, bridge: %s)',
      async (optimisticData, bridge) => {
        labBridge = bridge;
        const first = site.seen.length;
        torSaid = undefined;
        const options = { driver, optimisticData, labBridge };
        const result = await load(site.url('/start', { scheme }), options);
        expect(result).toMatchObject({ outcome: 'ok', optimisticData, driver: { name: driver } });

        const seen = site.seen.slice(first);
        const { entries } = result.har.log;
        expect(seen.filter(({ path }) => path === '/same')).toHaveLength(26);
        expect(new Set(seen.map((request) => request.httpVersion))).toEqual(new Set([httpVersion]));
        expect(entries).toHaveLength(seen.length);
        const pairs = entries.map(({ response, _tor }) => {
          expect(_tor.match).toBe('exact');
          const witness = response.headers.find(({ name }) => name === 'x-witness').value;
          return [site.seen[witness].connection, _tor.streamId];
        });
        const distinct = (values) => new Set(values).size;
        expect(distinct(pairs.map(String))).toBeGreaterThanOrEqual(4);
        expect(distinct(pairs.map(([connection]) => connection))).toBe(distinct(pairs.map(String)));
        expect(distinct(pairs.map(([, stream]) => stream))).toBe(distinct(pairs.map(String)));

        const connects = entries.filter(({ timings }) => timings.connect !== -1);
        expect(distinct(connects.map(({ connection }) => connection))).toBe(connects.length);

        // tor has streams of its own when it fetches directory documents.
        const open = torSaid.streams.filter(
          ([, status, , target]) => status === 'SUCCEEDED' && !target.includes('.exit:'),
        );
        expect(open.length).toBeGreaterThanOrEqual(4);
        for (const [id, , circuitId] of open) {
          expect(result.streams.find((stream) => stream.id === id).circuitId).toBe(circuitId);
          const { path } = result.circuits.find((circuit) => circuit.id === circuitId);
          const named = torSaid.circuits.find(([other]) => other === circuitId)[2];
          expect(path.map((hop) => `$${hop.fingerprint}~${hop.nickname ?? ''}`).join()).toBe(
            named.replace(/(\w+)~obfs4bridge/, (_, fingerprint) => `${hashed(fingerprint)}~`),
          );
          expect(path[0].bridge).toBe(bridge && true);
        }
      },
    );
  });
});

test("a server's delay of 300 ms shows in that entry's wait", async () => {
  const { har } = await load(site.url('/delayed'));
  const { timings } = entryFor(har, '/slow');
  expect(timings.wait).toBeGreaterThanOrEqual(299);
});

test("times agree with the page's own Navigation Timing", async () => {
  const result = await load(site.url('/timing'));
  const reported = entryFor(result.har, '/timing-report').request.queryString;
  expect(reported).toHaveLength(3);
  for (const { name, value } of reported) {
    // An event is timed while it is dispatched, however long that takes.
    const [from, to] = value.split(',').map((at) => at - Date.parse(result.startedAt));
    expect(result[name], name).toBeGreaterThan(from - PAGE_CLOCK_ERROR_MS);
    expect(result[name], name).toBeLessThan(to + PAGE_CLOCK_ERROR_MS);
  }
});

test('each load has circuits of its own, and says how they were built', async () => {
  const used = ({ streams }) => streams.map(({ circuitId }) => circuitId);
  const [one, two] = [await load(site.url('/frame')), await load(site.url('/frame'))];
  expect(used(one).filter((id) => used(two).includes(id))).toEqual([]);
  // The other leg of a conflux set may be unfinished.
  for (const circuit of used(two).map((id) => two.circuits.find((each) => each.id === id))) {
    const times = [circuit.launchedMs, ...circuit.path.map((hop) => hop.builtMs), circuit.builtMs];
    expect(times).toEqual(times.toSorted((a, b) => a - b).map(Number));
    expect(circuit).toMatchObject({
      buildTimeoutMs: expect.any(Number),
      buildQuantile: expect.any(Number),
    });
    expect(circuit.path).toHaveLength(3);
  }
});
