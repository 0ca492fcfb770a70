import { randomUUID } from 'node:crypto';
import { Queue, Worker } from 'bullmq';
import { Redis } from 'ioredis';
import { expect, onTestFinished, test } from 'vitest';
import { EnvironmentError, InputError } from '../../../../errors.ts';
import { readHar } from '../../../../results/store/har-file.ts';
import { VERSION } from '../../../../version.ts';
import { torperf2 } from '../../../support/cli.ts';
import { filesIn, openStore } from '../../../support/results.ts';
import { gate, loaded, startFleet, until } from './fleet.ts';

const urlsOf = (results) => results.map(({ url }) => url);

function bull(redis) {
  const connection = new Redis(redis.port, { maxRetriesPerRequest: null }).on('error', () => {});
  onTestFinished(() => connection.disconnect());
  return { connection, prefix: 'torperf2' };
}

test("results, HARs, screenshots and circuits end in the coordinator's store, with the worker's name", async () => {
  const circuit = { kind: 'circuit', source: 'here', network: 'lab', torInstance: 't' };
  const fleet = await startFleet(100, (job, context) => {
    const [result] = loaded(job, context);
    const { startedAt, circuits } = result.measurement;
    context.rig.takeHistory = () => [{ ...circuit, startedAt, circuit: circuits[0] }];
    return [{ ...result, screenshot: Buffer.from([job.rank, 0xff, 0]) }];
  });
  fleet.worker({ name: 'north' });
  const { remaining, workers, run } = await fleet.crawl().done;

  const worker = { name: 'north', version: VERSION };
  expect(remaining).toBe(0);
  expect(workers).toMatchObject([{ name: 'north', torperf2: VERSION, count: 100 }]);
  const stored = fleet.stored();
  expect(stored).toMatchObject(fleet.urls.map((url) => ({ url, worker, run: run.id })));
  expect((await readHar(stored[7].har)).log._tor).toMatchObject({ id: stored[7].id, worker });
  expect(filesIn(fleet.path('data/har'))).toHaveLength(200);
  expect([...openStore(fleet.path('data')).history.circuits()]).toHaveLength(100);
  const exported = async (name) =>
    (await torperf2(['export', '--format', 'csv', '--worker', name, '--out', fleet.path('data')]))
      .stdout;
  expect((await exported('north')).split(`,north,${VERSION},`)).toHaveLength(101);
  expect(await exported('south')).not.toContain('north');
  expect(fleet.loads).toEqual(fleet.urls);
  await until(async () => expect(await fleet.redis.call('KEYS', `*${run.id}*`)).toEqual([]));
});

test('only a window of the list is in Redis, it widens with the fleet, and a stop takes it back', async () => {
  const { opened } = gate();
  const fleet = await startFleet(5000, () => opened.then(() => []));
  const crawl = fleet.crawl();
  await until(() => expect(crawl.said.join()).toContain('Waiting for a worker'));
  expect(await fleet.waiting()).toBe(32);

  fleet.worker({ parallel: 20 });
  await until(() => expect(fleet.loads).toHaveLength(20));
  await until(async () => expect(await fleet.waiting()).toBe(52));
  expect((await crawl.stop()).remaining).toBe(5000);
  expect(await fleet.waiting()).toBe(0);
});

test('what workers deliver while no coordinator runs is stored on resuming, and not loaded again', async () => {
  const { opened, open } = gate();
  const fleet = await startFleet(10, (job, context) => opened.then(() => loaded(job, context)));
  const delivered = [];
  fleet.worker({ parallel: 3, onResult: (each) => delivered.push(each) });
  const first = fleet.crawl();
  await until(() => expect(fleet.loads).toHaveLength(3));
  await first.stop();
  open();
  await until(() => expect(delivered).toHaveLength(3));

  await expect(fleet.crawl({ resume: true, queue: undefined }).done).rejects.toThrow(
    'give "queue" again',
  );
  await fleet.crawl({ resume: true }).done;
  expect(urlsOf(fleet.stored())).toEqual(fleet.urls);
  expect(fleet.loads).toHaveLength(10);
});

test.for(['nothing', 'an old snapshot'])(
  'a Redis that comes back with %s loses and doubles no result',
  async (memory) => {
    const [early, late] = [gate(), gate()];
    const fleet = await startFleet(60, async (job, context) => {
      await (job.rank === 5 ? early.opened : job.rank === 20 ? late.opened : undefined);
      return loaded(job, context);
    });
    const worker = fleet.worker();
    const crawl = fleet.crawl();
    await until(() => expect(fleet.loads).toHaveLength(5));
    if (memory !== 'nothing') await fleet.redis.call('SAVE');
    early.open();
    await until(() => expect(fleet.loads).toHaveLength(20));
    await fleet.redis.kill();
    late.open();
    await until(() => expect(crawl.said.join()).toContain('lost the queue'));
    await fleet.redis.start();

    expect((await crawl.done).remaining).toBe(0);
    expect(urlsOf(fleet.stored())).toEqual(fleet.urls);
    expect(filesIn(fleet.path('data/har'))).toHaveLength(60);
    expect(worker.said.join()).toMatch(/lost the queue.*is back/);
  },
);

test('a coordinator and a worker can be stopped while Redis is away', async () => {
  const { opened, open } = gate();
  const fleet = await startFleet(5, (job, context) => opened.then(() => loaded(job, context)));
  const [worker, crawl] = [fleet.worker(), fleet.crawl()];
  await until(() => expect(fleet.loads).toHaveLength(1));
  await fleet.redis.kill();
  open();
  const [{ remaining }] = await Promise.all([crawl.stop(), worker.stop()]);
  expect(remaining).toBe(5);
});

test('a draining worker delivers the load under way, and takes no other', async () => {
  const { opened, open } = gate();
  const fleet = await startFleet(5, (job, context) => opened.then(() => loaded(job, context)));
  const drain = new AbortController();
  const worker = fleet.worker({ drain: drain.signal });
  fleet.crawl();
  await until(() => expect(fleet.loads).toHaveLength(1));
  drain.abort();
  open();
  await worker.done;
  await until(() => expect(urlsOf(fleet.stored())).toEqual([fleet.urls[0]]));
  expect(fleet.loads).toHaveLength(1);
});

test('a worker that cannot measure stops, and its job goes to another', async () => {
  const fleet = await startFleet(3, (job, context) => {
    if (context.labels.worker.name === 'broken') throw new EnvironmentError('no display');
    return loaded(job, context);
  });
  const crawl = fleet.crawl();
  await expect(fleet.worker({ name: 'broken' }).done).rejects.toThrow('no display');
  fleet.worker();
  await crawl.done;
  expect(urlsOf(fleet.stored())).toEqual(fleet.urls);
  expect(crawl.said).toContain('the worker broken could not measure: no display');
});

test.for([
  ['/no/such/tor', /refused a job: .*\/no\/such\/tor/],
  [undefined, /refused a job: a bug/],
])(
  'a run with the tor %j that fails on every worker stops itself, and not the workers',
  async ([tor, reason]) => {
    const fleet = await startFleet(1, (job, context) => {
      if (context.labels.experiment === 'bad') throw new TypeError('a bug');
      return loaded(job, context);
    });
    fleet.worker({ allow: { tor: ['/no/such/tor'] } });
    await expect(fleet.crawl({ name: 'bad', tor }).done).rejects.toThrow(reason);
    expect((await fleet.crawl().done).remaining).toBe(0);
  },
);

test('a run stops when no worker is left that can do it', async () => {
  const fleet = await startFleet(1000, (job, context) =>
    loaded(job, context, job.rank > 1 ? { network: 'public' } : {}),
  );
  fleet.worker();
  await expect(fleet.crawl().done).rejects.toThrow('200 jobs in a row gave no result');
  expect(fleet.stored()).toHaveLength(1);
});

test('a coordinator says so when Redis comes back with another password', async () => {
  const fleet = await startFleet(1);
  const crawl = fleet.crawl();
  await until(async () => expect(await fleet.waiting()).toBe(1));
  await fleet.redis.kill();
  await fleet.redis.start(['--requirepass', 'new']);
  await until(() => expect(crawl.said.join()).toContain('it wants a password'));
});

test('a worker stops after five harness faults in a row, which are stored as such', async () => {
  const fleet = await startFleet(8, (job, context) =>
    loaded(job, context, { outcome: 'harness-fault', error: 'Firefox died' }),
  );
  fleet.crawl();
  await expect(fleet.worker().done).rejects.toThrow(/5 harness faults in a row.*Firefox died/);
  await until(() => expect(fleet.stored()).toHaveLength(5));
  expect(fleet.loads).toHaveLength(5);
});

test('a refusal stops a run that has just begun, but later only draws a warning', async () => {
  const { opened, open } = gate();
  const fleet = await startFleet(4, async (job, context) => {
    if (job.rank === 2) await opened;
    return loaded(job, context);
  });
  const torrc = ['CircuitBuildTimeout 9'];
  const strict = fleet.worker({ name: 'strict' });
  const refusal = 'the worker strict refused a job: the torrc line "CircuitBuildTimeout 9" is not';
  const error = await fleet.crawl({ torrc }).done.catch((thrown) => thrown);
  expect(error).toBeInstanceOf(InputError);
  expect(error.message).toContain(refusal);
  await strict.stop();

  fleet.worker({ allow: { torrc } });
  const crawl = fleet.crawl({ torrc });
  await until(() => expect(fleet.stored()).toHaveLength(1));
  const again = fleet.worker({ name: 'strict' });
  await until(() => expect(crawl.said.join()).toContain(refusal));
  await again.stop();
  open();
  await crawl.done;
  expect(urlsOf(fleet.stored())).toEqual(fleet.urls);
});

test.for([
  ['a date that is none', (r) => (r.measurement.startedAt = '../..'), /startedAt/],
  ['a time that is text', (r) => (r.measurement.loadMs = '1'), /"loadMs" must be a number/],
  ["another load's HAR", (r) => (r.har.log._tor.id = 'other'), /another measurement/],
  ['a HAR that is none', (r) => (r.har = { log: 5 }), /not the HAR/],
])('a result with %s is not stored', async ([, damage, reason]) => {
  const fleet = await startFleet(1, (job, context) => {
    const results = loaded(job, context);
    damage(results[0]);
    return results;
  });
  fleet.worker();
  await expect(fleet.crawl().done).rejects.toThrow(reason);
  expect(fleet.stored()).toEqual([]);
});

test('a result from another network is not pooled with the rest', async () => {
  let strays = 1;
  const fleet = await startFleet(3, (job, context) =>
    loaded(job, context, job.rank === 2 && strays-- > 0 ? { network: 'public' } : {}),
  );
  fleet.worker();
  const crawl = fleet.crawl();
  await crawl.done;
  expect(fleet.stored().map(({ network }) => network)).toEqual(['lab', 'lab', 'lab']);
  expect(crawl.said.join()).toContain('it is from the public network');
});

test('a job that BullMQ has failed for killing its workers is left for --resume', async () => {
  const fleet = await startFleet(3);
  const crawl = fleet.crawl();
  const deadly = new Worker('orders', null, { ...bull(fleet.redis), autorun: false });
  await until(async () => expect(await fleet.waiting()).toBe(3));
  const job = await deadly.getNextJob('token');
  await job.moveToFailed(new Error('job stalled more than allowable limit'), 'token', false);
  await deadly.close();
  fleet.worker();
  expect((await crawl.done).remaining).toBe(1);
  expect(crawl.said.join()).toMatch(/leaving .*site1\.example.* undone/);
  expect((await fleet.crawl({ resume: true }).done).remaining).toBe(0);
});

test('two runs share the workers, never at the same moment, and each gets its own results', async () => {
  const running = [];
  let mixed = false;
  const fleet = await startFleet(50, async (job, context) => {
    running.push(context.labels.run);
    await new Promise(setImmediate);
    mixed ||= new Set(running).size > 1;
    running.shift();
    return loaded(job, context);
  });
  const crawls = [fleet.crawl({ name: 'a' }), fleet.crawl({ name: 'b', quietMs: 0 })];
  await until(async () => expect(await fleet.waiting()).toBe(64));
  fleet.worker({ parallel: 4 });
  for (const { run, tally } of await Promise.all(crawls.map(({ done }) => done))) {
    expect(tally).toMatchObject([{ count: 50 }]);
    expect(urlsOf(fleet.stored().filter((each) => each.run === run.id))).toEqual(fleet.urls);
  }
  expect(mixed).toBe(false);
});

test("a worker outlives jobs that are junk or another version's", async () => {
  const fleet = await startFleet(1);
  const queue = new Queue('orders', bull(fleet.redis));
  for (const data of [null, 'text', { run: randomUUID(), number: 1, protocol: 2 }]) {
    await queue.add('junk', data);
  }
  const worker = fleet.worker();
  await fleet.crawl().done;
  expect(worker.said.join()).toMatch(/not from torperf2.*versions of torperf2 that do not match/);
  expect(fleet.loads).toEqual(fleet.urls);
});

test('a full Redis stops the coordinator with the cause', async () => {
  const fleet = await startFleet(1);
  await fleet.redis.call('CONFIG', 'SET', 'maxmemory', '1');
  await expect(fleet.crawl().done).rejects.toThrow(/cannot use the queue at .*maxmemory/);
});
