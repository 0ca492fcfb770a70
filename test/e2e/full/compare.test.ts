import { afterAll, expect, onTestFinished, test } from 'vitest';
import { compare } from '../../../index.ts';
import { scratch, torperf2 } from '../../support/cli.ts';
import { startSite } from '../../support/site.ts';

const site = await startSite({ '/': '<p>Text' });
afterAll(() => site.close());

test('arms can have their own tor, and two runs are too few to tell', async () => {
  const arms = ['--arm', 'torrc=ConfluxEnabled 0', '--arm', 'name=with conflux'];
  const run = await torperf2(['compare', '--lab', '--runs', '2', ...arms, site.url('/')]);
  expect(run.stdout, run.stderr).toMatch(/Measured in the lab[^]*ConfluxEnabled 0[^]*with conflux/);
  expect(run.stdout.trim().split('\n').at(-1)).toMatch(/too few runs to tell/i);
  expect([run.code, run.leftovers()]).toEqual([0, []]);
});

test('a target that hangs its browser does not leave an arm with a first load', async () => {
  let visits = 0;
  const hanging = await startSite({
    '/': (_request, response) => {
      const body = visits++ === 0 ? '<script>for (;;);</script>' : '<p>Text';
      response.writeHead(200, { 'content-type': 'text/html' }).end(body);
    },
  });
  onTestFinished(() => hanging.close());
  const loads = [];
  // Each arm has its own browser, so the second warm-up cannot make up for the first.
  await compare({
    targets: [hanging.url('/')],
    arms: [{ profile: 'firefox' }, { profile: 'tor-browser-like' }],
    lab: true,
    runs: 1,
    timeoutSeconds: 3,
    quietMs: 0,
    out: scratch(),
    onResult: (load) => loads.push(load),
  });
  expect(loads.map(({ browserLoads }) => browserLoads > 0)).toEqual([true, true]);
});
