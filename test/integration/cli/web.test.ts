// `check`, `serve` and the web interface of `run`, as commands.

import { once } from 'node:events';
import { createServer } from 'node:net';
import { getPriority } from 'node:os';
import { expect, onTestFinished, test } from 'vitest';
import { eventually, expectRefusal, start, torperf2 } from '../../support/cli.ts';
import { folderWith } from '../../support/folder.ts';
import { HOUR, many, record } from '../../support/records.ts';
import { openStore } from '../../support/results.ts';

async function check(store, ...flags) {
  const { code, stdout } = await torperf2(['check', '--out', store.folder, ...flags]);
  return `${code} ${stdout}`;
}

async function busyPort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => void server.close());
  return { server, port: server.address().port };
}

test('check judges freshness, failures and peers, in one line', async () => {
  const store = openStore();
  store.addRecords([record({ at: Date.now(), outcome: 'harness-fault' })]);
  expect(await check(store)).toMatch(/^2 TORPERF2 CRITICAL - no results/);
  store.addRecords(many(5, () => ({ at: Date.now() - HOUR })));
  expect(await check(store)).toMatch(
    /^0 TORPERF2 OK - .*0 of 5 failed.* \| age=\d+s;7200;21600;0 .*\n$/,
  );
  expect(await check(store, '--warn-age', '30min')).toMatch(/^1 TORPERF2 WARNING - newest result/);
  store.peers.put({
    name: 'far',
    scheduled: true,
    newestAt: 0,
    lastSuccessAt: Date.now(),
    staleAfterMs: HOUR,
  });
  expect(await check(store)).toMatch(/^1 .*peer far: newest result .*stale_peers=1/);
  store.addRecords(many(5, () => ({ at: Date.now(), experiment: 'a|b', outcome: 'timeout' })));
  expect(await check(store)).toMatch(/^2 TORPERF2 CRITICAL - a\/b \(here, lab\): 5 of 5 failed/);
});

test.each(['--nonsense', '--warn-age=5', '--out=absent'])(
  'check %s is UNKNOWN',

  async (flag) => {
    expect(await check(openStore(), flag)).toMatch(/^3 TORPERF2 UNKNOWN - .+\n$/);
  },
);

test('serve names a port that is in use', async () => {
  const { port } = await busyPort();
  const run = await torperf2(['serve', '--out', openStore().folder, '--listen', `${port}`]);
  expectRefusal(run, 3, /the port is in use/);
});

test('run outlasts a busy port, and keeps a server of low priority alive', async () => {
  const { server, port } = await busyPort();
  const path = folderWith({ 'c.yaml': `web: { listen: ${port}, token: abc }\nexperiments: []\n` });
  const run = start(['run', path('c.yaml')]);
  const servers = () =>
    run.stderr
      .split('\n')
      .slice(0, -1)
      .map((line) => JSON.parse(line))
      .filter(({ msg }) => msg === 'serving');
  await eventually(() => expect(run.stderr).toContain('the port is in use'));
  server.close();
  await eventually(() => expect(servers()).toHaveLength(1));
  expect(getPriority(servers()[0].pid)).toBeGreaterThan(getPriority(run.child.pid));
  process.kill(servers()[0].pid, 'SIGKILL');
  await eventually(() => expect(servers()).toHaveLength(2));
  const url = `${servers()[1].url}api/v1/feed`;
  expect((await fetch(url)).status).toBe(401);
  expect((await fetch(url, { headers: { authorization: 'Bearer abc' } })).status).toBe(200);
  run.child.kill('SIGTERM');
  expect((await run.done).code).toBe(0);
  expect(run.leftovers()).toEqual([]);
});
