import { randomUUID } from 'node:crypto';
import { existsSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { z } from 'zod';
import { crawlType } from '../../../../experiments/crawl.ts';
import { readOrder } from '../../../../experiments/fleet/order.ts';
import { admit } from '../../../../experiments/fleet/permissions.ts';
import { folderWith } from '../../../support/folder.ts';
import { PROGRAMS } from './fleet.ts';

const SITE = { url: 'https://example.org/', rank: 1 };
const FINGERPRINT = 'A'.repeat(40);

async function take({ type = 'crawl', job = SITE, ...options }, own = {}) {
  const order = { protocol: 1, run: randomUUID(), number: 1, experiment: 'x', type, job };
  const given = { list: 'list.txt', source: 'here', ...options };
  const admitted = await admit(readOrder({ ...order, options: given }), { ...PROGRAMS, ...own });
  return { ...admitted, job: admitted.admitJob(job) };
}
const pair = (arm) => ({
  type: 'compare',
  arms: [{}, arm],
  job: { ...SITE, pair: 1, swapped: false },
});

const NAMED = [
  [{ tor: '/bin/sh' }, 'tor', '/bin/sh'],
  [{ browser: '/bin/sh' }, 'browser', '/bin/sh'],
  [{ client: 'none' }, 'client', 'none'],
  [{ client: 'arti', arti: '/bin/sh' }, 'arti', '/bin/sh'],
  [{ profile: 'profiles/firefox.yaml' }, 'profile', 'profiles/firefox.yaml'],
  [
    { torrc: ['ClientTransportPlugin x exec /bin/sh'] },
    'torrc',
    'ClientTransportPlugin x exec /bin/sh',
  ],
];

test.for([
  ...NAMED,
  ...NAMED.map(([arm, ...rest]) => [pair(arm), ...rest]),
  [{ guards: 'none' }, 'torrc', 'UseEntryGuards 0'],
  [{ guards: { pinned: [FINGERPRINT] } }, 'torrc', `EntryNodes ${FINGERPRINT}`],
])('%j needs allow.%s', async ([order, kind, name]) => {
  await expect(take(order)).rejects.toThrow(`list it under allow.${kind}`);
  await expect(take(order, { allow: { [kind]: [`${name}x`] } })).rejects.toThrow('not allowed');
  expect((await take(order, { allow: { [kind]: [name] } })).job).toMatchObject(SITE);
});

test("no job opens a worker's port, or names a tor for an onion service", async () => {
  const order = { ...pair({}), list: undefined, lab: true };
  for (const option of ['publicAddress', 'listen']) {
    const refused = take({ ...order, [option]: '127.0.0.1:8080' });
    await expect(refused).rejects.toThrow('no job opens a port of a worker');
  }
  await expect(take({ ...order, onionTor: '/bin/sh' })).rejects.toThrow('onionTor');
});

test("private addresses need a permission of their own, and the worker's torrc is no obstacle", async () => {
  const order = { client: 'none', allowPrivate: true };
  const own = { torrc: ['SafeLogging 1'], allow: { client: ['none'] } };
  await expect(take(order, own)).rejects.toThrow('list it under allow.allowPrivate');
  own.allow.allowPrivate = [true];
  expect((await take(order, own)).job).toEqual(SITE);
});

test("a worker's own Arti takes the jobs for Arti, and is no obstacle to others", async () => {
  const own = { arti: '/bin/sh', torrc: ['SafeLogging 1'] };
  for (const order of [{ client: 'arti' }, {}]) expect((await take(order, own)).job).toEqual(SITE);
  await expect(take({ client: 'arti' }, { arti: '/no/arti' })).rejects.toThrow('/no/arti');
});

test('a new option is refused until a worker allows its value, though no list names it', async () => {
  const schema = z.string();
  crawlType.declared.recording = { schema, help: 'a file' };
  crawlType.options.recording = schema.optional();
  onTestFinished(() => {
    delete crawlType.declared.recording;
    delete crawlType.options.recording;
  });
  const order = { recording: 'site.har' };
  await expect(take(order)).rejects.toThrow('list it under allow.recording');
  expect((await take(order, { allow: { recording: ['site.har'] } })).job).toEqual(SITE);
});

test('a module is not even imported unless it is allowed', async () => {
  const path = folderWith({
    'mine.mjs': `import { writeFileSync } from 'node:fs';
      writeFileSync(new URL('imported', import.meta.url), '');
      export default {
        name: 'mine',
        options: ({ z, pages }) => ({ ...pages.options, list: z.string() }),
        job: ({ z }) => z.number(),
        create(options, { pages }) {
          const setup = pages.setup(options);
          return { prepare: () => setup };
        },
      };`,
  });
  const order = { type: path('mine.mjs'), job: 7 };
  await expect(take(order)).rejects.toThrow('allow.module');
  expect(existsSync(path('imported'))).toBe(false);

  const own = { allow: { module: [order.type] }, torrc: ['Bridge 127.0.0.1:1'] };
  const { experiment } = await take(order, own);
  expect(experiment.prepare().tor).toMatchObject({ binary: PROGRAMS.tor, torrc: own.torrc });
  await expect(take({ ...order, tor: '/bin/sh' }, own)).rejects.toThrow('allow.tor');
  await expect(take({ ...order, job: 'seven' }, own)).rejects.toThrow('must be a number');
});

test.for([
  [{ job: { url: 'file:///etc/passwd' } }, /"url" is not an http/],
  [{ job: { url: 'about:config' } }, /"url" is not an http/],
  [{ job: { ...SITE, tor: '/bin/sh' } }, /"tor" is not a setting/],
  [{ torControl: '9051' }, /its own tor/],
  [{ parallel: 64 }, /its own "parallel"/],
  [{ torControlPassword: 'hunter2' }, /^a job cannot set "torControlPassword"$/],
  [{ out: '/etc' }, /"out" is not a setting/],
  [{ timeoutSeconds: 1e9 }, /at most 3600/],
  [{ torrc: ['ConfluxEnabled 0\nSocksPort 1'] }, /not allowed/],
  [{ type: 'transfer', list: undefined }, /only crawl, compare and modules|not a setting/],
  [{ lab: true, job: { url: 'http://site.test:6379/' } }, /start the worker with --lab/],
])('%j is refused', async ([order, reason]) => {
  await expect(take(order)).rejects.toThrow(reason);
});

test('a refusal does not repeat a bridge', async () => {
  const refused = take({ torrc: ['Bridge 192.0.2.7:443'] });
  await expect(refused).rejects.toThrow('the torrc line "Bridge …" is not allowed');
});

test('a lab worker never takes a job for the public network', async () => {
  await expect(take({}, { lab: true })).rejects.toThrow('this run is for the public network');
  const job = { url: 'http://site.test:8080/' };
  expect((await take({ labRttMs: 50, job }, { lab: true })).job).toEqual(job);
});

test('built-in profiles and the default comparison need no permission; the worker sets `parallel`', async () => {
  expect((await take({ ...pair(), arms: undefined, profile: 'firefox' })).job.pair).toBe(1);
  expect((await take({}, { parallel: 3 })).experiment.parallel).toBe(3);
});

test.for([
  [{ ...pair(), arms: undefined }, 'confluxenabled 1'],
  [pair({ torrc: ['UseEntryGuards 0'] }), 'UseEntryGuards 0'],
  [{ guards: 'none' }, 'UseEntryG 1'],
])("%j is refused where the worker's own %s would undo it", async ([order, line]) => {
  const own = { torrc: [line], allow: { torrc: ['UseEntryGuards 0'] } };
  await expect(take(order, own)).rejects.toThrow("and so does the worker's own torrc");
});
