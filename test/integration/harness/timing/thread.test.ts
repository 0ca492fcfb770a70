// The timing thread, and a page load's use of it.

import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { promisify } from 'node:util';
import { Worker } from 'node:worker_threads';
import { expect, onTestFinished, test } from 'vitest';
import { EnvironmentError } from '../../../../errors.ts';
import { now } from '../../../../harness/clock.ts';
import { captureLoad } from '../../../../harness/load.ts';
import { ThreadedProxy } from '../../../../harness/timing/proxy.ts';
import { Control } from '../../../../harness/tor/control.ts';
import { connectTo, dial, listen, reply, until } from '../../../support/wire.ts';
import { mockTor } from '../../../support/tor/mock.ts';

const host = '127.0.0.1';
const threads: Worker[] = [];
process.on('worker', (worker) => threads.push(worker));
const killThreads = () => Promise.all(threads.splice(0).map((thread) => thread.terminate()));

test('bytes flow, and they and events get the right times, while the main thread is blocked', async () => {
  const witness = new Worker(new URL('witness.js', import.meta.url));
  onTestFinished(() => witness.terminate());
  const [{ socksPort, controlPort }] = await once(witness, 'message');
  const proxy = await ThreadedProxy.listen({
    tor: { host, port: socksPort },
    optimisticData: false,
  });
  const control = await Control.connect({ host, port: controlPort });
  const events = [];
  control.on('event', (event) => events.push(event));
  const endWatch = proxy.watchStrain();

  const gate = new Int32Array(new SharedArrayBuffer(4));
  witness.postMessage({ proxyPort: proxy.port, gate });
  expect(Atomics.wait(gate, 0, 0, 60_000)).not.toBe('timed-out');
  const [rounds] = await once(witness, 'message');
  await until(() => events.length === 20);
  const [connection] = await proxy.close();
  control.close();

  const zero = Math.max(
    ...[1, 2, 3, 4, 5].map(() => Number(process.hrtime.bigint()) / 1e6 - now()),
  );
  const expectDuring = (at, { from, until }) => {
    expect(at + zero).toBeGreaterThan(from - 0.05);
    expect(at + zero).toBeLessThan(until + 0.05);
  };
  for (const [number, round] of rounds.entries()) {
    expect([round.echo, events[number].positional[0]]).toEqual(['ping pong', `${number}`]);
    expectDuring(events[number].at, round);
  }
  expect([connection.sent.bytes, connection.received.bytes]).toEqual([160, 160]);
  expectDuring(connection.received.firstByteAt, rounds[0]);
  expectDuring(connection.received.lastByteAt, rounds.at(-1));
  expect(await endWatch()).toHaveProperty('eventLoopDelayMs');
});

test('events and replies keep their order, and those before the end are all heard', async () => {
  const { control, say, socket, heard } = await mockTor({ GETINFO: null });
  const order = [];
  control.on('event', ({ positional }) => order.push(positional[0]));
  const answered = control.getInfo('a').then(() => [...order]);
  await until(() => heard.length === 1);
  for (let i = 0; i < 500; i++) say(`650 CIRC ${i}`);
  say('250 a=1');
  expect(await answered).toEqual(Array.from({ length: 500 }, (_, i) => `${i}`));
  say('650 CIRC last');
  socket.end();
  await until(() => control.died.aborted);
  expect(order.at(-1)).toBe('last');
});

test("tor's refusal is told at once", async () => {
  const socks = await listen();
  const proxy = await ThreadedProxy.listen({
    tor: { host, port: socks.port },
    optimisticData: true,
  });
  onTestFinished(() => proxy.close());
  const refused = once(proxy, 'refused');
  await (await dial(proxy.port)).send([5, 1, 0], connectTo('site.test', 80));
  await (await socks.next()).send([5, 2], [1, 0], reply(4));
  expect(await refused).toMatchObject([{ target: 'site.test:80', torReply: 4, optimistic: true }]);
});

test('the thread keeps a program alive while it has work, and no longer', async () => {
  const program = `
    import { ThreadedProxy } from './dist/harness/timing/proxy.js';
    const proxy = await ThreadedProxy.listen({ tor: { host: '${host}', port: 1 } });
    setTimeout(async () => console.log(await proxy.close()), 100).unref();`;
  const run = promisify(execFile)(process.execPath, ['--input-type=module', '-e', program]);
  expect(await run).toEqual({ stdout: '[]\n', stderr: '' });
});

/** A carrier and a tab that do nothing, but for `run`. */
function idleLoad(run, instruments) {
  const { signal: died } = new AbortController();
  const carrier = { died, observe: (measure) => measure(), socks: { host, port: 1 } };
  const visit = { run, finish: async () => ({ log: { requests: [] }, complete: true }) };
  const parts = { carrier, browser: { died }, tab: { visit: () => visit }, instruments };
  return captureLoad(parts, { url: 'http://site.test/', proxy: {}, limits: {}, signals: [] });
}

test('its death is a harness fault, and the next load gets a new one', async () => {
  const { control } = await mockTor();
  const logs = await idleLoad(() => killThreads().then(() => new Promise(() => {})));
  expect(logs).toMatchObject({ fault: "torperf2's timing thread has stopped" });
  expect(control.died.reason).toBeInstanceOf(EnvironmentError);

  const next = await idleLoad(async () => {});
  expect(next.fault).toBeUndefined();
  expect(next.strain.eventLoopDelayMs).toBeGreaterThanOrEqual(0);
});

test('an instrument starts before the page, stops with it, and adds to its logs', async () => {
  const steps = [];
  const counter = () => {
    steps.push('start');
    return { stop: () => steps.push('stop'), read: () => ({ counted: steps.push('read') }) };
  };
  const broken = () => ({ read: () => Promise.reject(new Error('no frames')) });
  const logs = await idleLoad(async () => steps.push('page'), [broken, counter]);
  expect(steps).toEqual(['start', 'page', 'stop', 'read']);
  expect(logs).toMatchObject({ counted: 4, fault: 'no frames' });
});
