// Sites that advertise a real onion service in the lab.

import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, expect, test } from 'vitest';
import { toTorSetup } from '../../../experiments/run/setup.ts';
import { watchUploads } from '../../../harness/onion/service.ts';
import { compare } from '../../../index.ts';
import { scratch, torperf2 } from '../../support/cli.ts';
import { useRig } from '../../support/rig.ts';
import { reply, startSite } from '../../support/site.ts';

const { rig, load } = useRig();

const page =
  (headers, body = '<p>Text') =>
  (request, response) =>
    reply(200, { 'content-type': 'text/html', ...headers() }, body)(request, response);
let onMoved;
const moved = new Promise((resolve) => (onMoved = resolve));

const site = await startSite({
  '/header': page(() => ({ 'onion-location': onionUrl })),
  '/meta': (request, response) =>
    page(() => ({}), `<meta http-equiv=Onion-Location content="${onionUrl}">`)(request, response),
  '/invalid': page(() => ({ 'onion-location': 'http://site.test/' })),
  '/onion': '<p>Text',
  // The page asks again and again, and its load ends when a request has come by the other way.
  '/alt': page(
    () => ({ 'alt-svc': `h2="${alternative}"; ma=600` }),
    `<img src=/until-moved><script>
      const timer = setInterval(() => fetch('/where'), 200);
      onload = () => clearInterval(timer);
    </script>`,
  ),
  '/until-moved': (_request, response) => moved.then(() => response.end()),
  '/where'(request, response) {
    if (request.headers['alt-used']) onMoved();
    response.end('here');
  },
});
afterAll(() => site.close());

// A tor of its own serves the same site as an onion service.
const { control } = (await rig.route(toTorSetup({ lab: true, source: 'service' }))).tor;
await control.subscribe('HS_DESC');
const uploads = watchUploads(control);
const ports = [site.httpPort, site.httpsPort].map((port) => `Port=${port},127.0.0.1:${port}`);
const added = await control.command(`ADD_ONION NEW:ED25519-V3 Flags=DiscardPK ${ports.join(' ')}`);
const host = `${/ServiceID=(\w{56})/.exec(JSON.stringify(added))[1]}.onion`;
const onionUrl = site.url('/onion', { host });
const alternative = `${host}:${site.httpsPort}`;
await uploads.all;

const secure = (path) => site.url(path, { scheme: 'https' });

test('Firefox follows an onion Alt-Svc, and each request names the circuit that it took', async () => {
  const result = await load(secure('/alt'));
  expect(result).toMatchObject({ outcome: 'ok', onionAltSvc: alternative, protocol: 'h2' });
  const ways = result.har.log.entries
    .filter(({ response }) => response.status === 200)
    .map(({ response, _tor: { streamId, circuitId, match } }) => {
      const witness = response.headers.find(({ name }) => name === 'x-witness').value;
      return {
        match,
        byServer: 'alt-used' in site.seen[witness].headers,
        byStream: result.streams.find(({ id }) => id === streamId).target.startsWith(host),
        byCircuit: result.circuits.find(({ id }) => id === circuitId).purpose === 'HS_CLIENT_REND',
      };
    });
  for (const { byServer, ...ours } of ways) {
    expect(ours).toEqual({ match: 'exact', byStream: byServer, byCircuit: byServer });
  }
  expect(ways.map(({ byServer }) => byServer)).toEqual(expect.arrayContaining([false, true]));
  expect(result.onionRequests).toBeGreaterThanOrEqual(ways.filter((way) => way.byServer).length);
  expect(result.onionRequests).toBeLessThan(result.requests);
  expect(result.onionWireBytes).toBeGreaterThan(0);
  expect(result.onionWireBytes).toBeLessThan(result.wireBytes);
});

test('compare pairs each site with the onion address that it advertises, and counts the rest', async () => {
  const loads = [];
  const { comparison, onionSites } = await compare({
    targets: ['/header', '/meta', '/invalid'].map(secure),
    onionLocation: true,
    lab: true,
    insecure: true,
    quietMs: 0,
    out: scratch(),
    onResult: (result) => loads.push(result),
  });
  expect(onionSites).toEqual({ advertising: 2, notAdvertising: 1, unknown: 0 });
  // A page that was too slow to be read is asked again in the next round, and misses this one.
  const asked = loads.filter(({ arm }) => !arm);
  const unread = asked.filter(({ title, onionLocation }) => title === null && !onionLocation);
  expect(asked.length - unread.length).toBe(3);
  const pairs = 4 - unread.filter(({ url }) => url.endsWith('/meta')).length;
  expect(comparison).toMatchObject({ unit: 'site', pairs: { total: pairs, used: pairs } });
  expect(comparison.otherDifferences.join()).toContain('"its onion" got its page by HTTP/1.1');
  for (const visit of loads.filter(({ arm }) => arm === 'its onion')) {
    expect(visit).toMatchObject({
      url: onionUrl,
      onionRequests: 1,
      onionWireBytes: visit.wireBytes,
    });
    // Reaching the service is part of the time, as it is for a visitor.
    expect(visit.onion.rendezvousJoinedMs).toBeGreaterThan(0);
  }
});

test("a crawl's summary and report count the sites that advertise one", async () => {
  const list = join(scratch(), 'sites.txt');
  writeFileSync(list, [secure('/header'), site.url('/header', { host: 'plain.test' })].join('\n'));
  const out = scratch();
  const run = await torperf2(['crawl', list, '--lab', '--insecure', '--out', out]);
  const counts = 'Of 2 pages, 1 advertised an onion service by Onion-Location and 0 by Alt-Svc';
  expect(run.stdout, run.stderr).toContain(counts);
  const report = readdirSync(join(out, 'reports')).find((name) => name.endsWith('.html'));
  expect(readFileSync(join(out, 'reports', report), 'utf8')).toContain(counts);
});
