// The real Arti in the lab. The site is the witness, of connections and of the exits that made them.

import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { mkdirSync, readdirSync, readFileSync, readlinkSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { afterAll, expect, test } from 'vitest';
import { ArtiClient } from '../../../harness/arti/client.ts';
import { labEntry } from '../../../harness/arti/lab.ts';
import { now } from '../../../harness/clock.ts';
import { labAccess } from '../../../harness/lab/lab.ts';
import { LOOPBACK } from '../../../harness/process/listener.ts';
import { openCircuit } from '../../../harness/socks/client.ts';
import { read } from '../../../harness/socks/handshake.ts';
import { ONE_SHOTS_READY } from '../../../harness/socks/one-shots.ts';
import { parseAddressed } from '../../../harness/socks/protocol.ts';
import { ThreadedProxy } from '../../../harness/timing/proxy.ts';
import { transfer } from '../../../index.ts';
import { joinConnections } from '../../../results/join/connections.ts';
import { eventually, expectRefusal, scratch, script, torperf2 } from '../../support/cli.ts';
import { readHar } from '../../support/har.ts';
import { ARTI_WAIT_MS } from '../../support/patience.ts';
import { lab, useRig } from '../../support/rig.ts';
import { closedPort, startSite } from '../../support/site.ts';
import { TANGLED_PAGE } from '../../support/tangled-page.ts';

const ARTI = process.env.TEST_ARTI;
const FLAGS = ['--client', 'arti', '--arti', ARTI, '--lab'];
const { rig, load, setupFor } = useRig({ client: 'arti', arti: ARTI });

let allSent = false;
const routes = {
  ...TANGLED_PAGE,
  '/held': (_request, response) =>
    eventually(() => expect(allSent).toBe(true)).then(() => response.end()),
  '/ask-tor': (request, response) => {
    allSent = true;
    response.writeHead(200, { 'x-exit': exitOf(request.socket) }).end();
  },
  '/exit': (request, response) => response.end(exitOf(request.socket)),
};
const site = await startSite(routes);
afterAll(() => site.close());

/** The nickname of the relay whose process holds the other end of this connection. */
function exitOf({ remotePort, localPort }) {
  const [from, to] = [remotePort, localPort].map((port) => port.toString(16).padStart(4, '0'));
  const row = new RegExp(`:${from} \\w+:${to} (?:\\S+ +){6}(\\d+)`, 'i');
  const socket = `socket:[${row.exec(readFileSync('/proc/net/tcp', 'utf8'))[1]}]`;
  const unlessGone = (look) => {
    try {
      return look();
    } catch {
      return undefined;
    }
  };
  for (const pid of readdirSync('/proc')) {
    const command = unlessGone(() => readFileSync(`/proc/${pid}/cmdline`, 'utf8'));
    const nickname = /\/(\w+)\/torrc-defaults/.exec(command)?.[1];
    const isIt = (fd) => unlessGone(() => readlinkSync(`/proc/${pid}/fd/${fd}`)) === socket;
    if (nickname && unlessGone(() => readdirSync(`/proc/${pid}/fd`))?.some(isIt)) return nickname;
  }
  return 'no relay';
}

/** Opens connections as a load does, through a proxy of its own. `use` gets a way to open one. */
async function observed(carrier, isolationKey, use) {
  const { tor, connections, result } = await carrier.observe(async () => {
    const options = { tor: carrier.socks, optimisticData: false, isolationKey };
    const proxy = await ThreadedProxy.listen(options);
    const open = async (host, port) => {
      const socket = connect(proxy.port, LOOPBACK).on('error', () => {});
      await once(socket, 'connect');
      socket.write(Buffer.of(5, 1, 0));
      await once(socket, 'data');
      socket.write(Buffer.of(5, 1, 0, 3, host.length, ...Buffer.from(host), port >> 8, port));
      await read(socket, parseAddressed);
      return socket;
    };
    return { result: await use(open), connections: await proxy.close() };
  });
  return { result, circuits: tor.circuits, ...joinConnections(connections, tor, (at) => at) };
}

async function askExit(open, host = 'site.test') {
  const socket = await open(host, site.httpPort);
  socket.write(`GET /exit HTTP/1.0\r\nHost: ${host}\r\n\r\n`);
  return (await text(socket)).split('\r\n\r\n')[1];
}

test.each(['http', 'https'])(
  'requests share a stream exactly when the server saw them share a connection, over %s',
  async (scheme) => {
    const first = site.seen.length;
    allSent = false;
    const { har, ...result } = await load(site.url('/start', { scheme }));
    expect(result).toMatchObject({ outcome: 'ok', client: 'arti', sparesReady: true });
    expect(result.tor).toEqual({ name: 'arti', version: expect.stringMatching(/^\d/) });

    const { entries } = har.log;
    expect(entries.length).toBeGreaterThan(26);
    expect(entries).toHaveLength(site.seen.length - first);
    const header = ({ response }, name) => response.headers.find((h) => h.name === name)?.value;
    const theirs = entries.map((entry) => site.seen[header(entry, 'x-witness')].connection);
    const grouping = (ids) => ids.map((id) => ids.indexOf(id));
    expect(new Set(theirs).size).toBeGreaterThanOrEqual(4);
    expect(grouping(entries.map(({ _tor }) => _tor.streamId))).toEqual(grouping(theirs));

    const circuitOf = ({ _tor }) => result.circuits.find(({ id }) => id === _tor.circuitId);
    for (const entry of entries) {
      expect(entry._tor.match).toBe('exact');
      const { launchedMs, path, builtMs } = circuitOf(entry);
      const times = [launchedMs, ...path.map((hop) => hop.builtMs), builtMs];
      expect(times).toEqual(times.toSorted((a, b) => a - b).map(Number));
      expect(path.map(({ flags }) => flags.includes('Running'))).toEqual([true, true, true]);
    }
    const last = entries.find((entry) => header(entry, 'x-exit'));
    expect(circuitOf(last).path[2].nickname).toBe(header(last, 'x-exit'));
  },
);

test('parallel jobs have circuits of their own, also for streams that fail or close at once', async () => {
  const carrier = await rig.carrier(setupFor().tor);
  const refusing = await closedPort();
  const job = async (open) => {
    const [exit] = await Promise.all([
      askExit(open),
      open('site.test', refusing),
      open('name.invalid', 80),
      open('brief.test', site.httpPort).then((socket) => socket.destroy()),
    ]);
    return exit;
  };
  const jobs = await Promise.all([1, 2, 3, 4, 5].map(() => observed(carrier, randomUUID(), job)));
  for (const { result: exit, streams, circuits } of jobs) {
    expect(streams.map(({ socksReply }) => socksReply.code).sort((a, b) => a - b)).toEqual([
      0, 0, 1, 1,
    ]);
    for (const { circuitId, newMs, sentConnectMs, proxy } of streams) {
      expect(circuits.map(({ id }) => id)).toContain(circuitId);
      const times = [newMs, sentConnectMs, proxy.torRepliedMs];
      expect(times).toEqual(times.toSorted((a, b) => a - b).map(Number));
    }
    const { circuitId } = streams.find(({ target }) => target === `site.test:${site.httpPort}`);
    expect(circuits.find(({ id }) => id === circuitId).path[2].nickname).toBe(exit);
  }
  const ids = jobs.flatMap(({ circuits }) => circuits.map(({ id }) => id));
  expect(new Set(ids).size).toBe(ids.length);
});

test('the twentieth job finds its circuit built, and the one-shot clients do not run out', async () => {
  const carrier = await rig.carrier(setupFor().tor);
  const perJob = Math.ceil(ONE_SHOTS_READY / 20);
  for (let place = 0; place < 20; place++) {
    const lease = carrier.lease();
    expect(await lease.begin(site.url('/'))).toBe(true);
    const readyAt = now();
    const { streams, circuits } = await observed(carrier, lease.isolationKey, (open) =>
      Promise.all(Array.from({ length: perJob }, () => open('name.invalid', 80))),
    );
    expect(streams.filter(({ circuitId }) => circuitId)).toHaveLength(perJob);
    // Until it has ten circuits Arti also builds some to time them, and a stream may take one.
    if (place < 10) continue;
    for (const { events } of circuits) {
      expect(events.find(({ status }) => status === 'BUILT').at).toBeLessThan(readyAt + 1);
    }
  }
});

test('it uses the guard that it is given, and starts despite a damaged cache', async () => {
  const cacheFolder = join(scratch(), 'cache');
  mkdirSync(cacheFolder, { mode: 0o700 });
  writeFileSync(join(cacheFolder, 'dir.sqlite3'), 'damaged'.repeat(1000), { mode: 0o600 });
  // It is no exit, so no circuit has to take another guard.
  const guard = lab().relays.find(({ nickname }) => nickname === 'authority');
  const entry = await labEntry(lab(), { ...labAccess(lab()), guards: [guard] });
  const options = { binary: ARTI, lab: entry, cacheFolder, signal: rig.signal, onProgress() {} };
  const arti = await ArtiClient.launch({ ...options, answerMs: ARTI_WAIT_MS }, () => {});
  try {
    const watch = arti.watch();
    const via = { tor: arti.socks, isolationKey: 'key' };
    const opened = await openCircuit('http://name.invalid/', via, {
      timeoutMs: 120_000,
      signal: rig.signal,
    });
    const { circuits } = (await watch.finish([opened])).tor;
    expect(circuits.map(({ path }) => path[0].fingerprint)).toEqual([guard.fingerprint]);
  } finally {
    await arti.close();
  }
  expect(readdirSync(join(cacheFolder, 'dir_blobs'))).not.toEqual([]);
});

test('each transfer from our own onion service is a fresh visit', async () => {
  const options = {
    client: 'arti',
    arti: ARTI,
    lab: true,
    server: 'onion',
    out: scratch(),
  } as const;
  const results = await transfer({ ...options, sizes: ['50KiB'], runs: 2 });
  for (const { outcome, onion, ttfbMs, circuitId, circuits, serviceCircuits } of results) {
    expect(outcome).toBe('ok');
    const steps = [0, onion.descriptorRequestedMs + 1, onion.descriptorReceivedMs + 1];
    expect(steps).toEqual(steps.toSorted((a, b) => a - b).map(Number));
    // The steps of a rendezvous are left out if Arti tried the same point twice.
    const later = [
      onion.descriptorReceivedMs,
      onion.introductionSentMs,
      onion.rendezvousJoinedMs,
      ttfbMs,
    ].filter((ms) => typeof ms === 'number');
    expect(later).toEqual(later.toSorted((a, b) => a - b).map(Number));
    expect(circuits).toMatchObject([{ id: circuitId, purpose: 'HS_CLIENT_REND' }]);
    expect(serviceCircuits.map(({ purpose }) => purpose)).toEqual(['HS_SERVICE_REND']);
  }
  expect(new Set(results.map(({ circuitId }) => circuitId)).size).toBe(2);
});

test('a recording names the exit that the server saw, and a debug build is marked', async () => {
  const folder = scratch();
  // Arti would expand these, and TOML would end the text.
  const temporary = join(folder, '$x ~"\\');
  mkdirSync(temporary);
  const curl = ['curl', '-sS', '--output', 'exit', site.url('/exit')];
  const env = { no_proxy: '*', TMPDIR: temporary };
  const run = await torperf2(['record', ...FLAGS, '--json', '--', ...curl], { cwd: folder, env });
  expect(run.code, run.stderr).toBe(0);
  expect(run.stderr).toMatch(/is a debug build/);
  const [result] = run.json();
  expect(result.tor.version).toMatch(/\+debug$/);
  const { entries, _tor } = readHar(result.har).log;
  const circuit = _tor.circuits.find(({ id }) => id === entries[0]._tor.circuitId);
  expect(circuit.path[2].nickname).toBe(readFileSync(join(folder, 'exit'), 'utf8'));
});

test('one that opens no RPC socket gets a message on how to build another', async () => {
  const plain = script(scratch(), 'arti', `exec "${ARTI}" "$@" -o rpc.enable=false`);
  const run = await torperf2(['transfer', '--lab', '--client', 'arti', '--arti', plain]);
  expectRefusal(run, 3, /built without RPC.*torperf2 setup --arti/);
});
