// The service with experiments that measure nothing, on timetables of a twentieth of a second.

import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { pino } from 'pino';
import { expect, onTestFinished, test, vi } from 'vitest';
import { toRetention } from '../../../service/retention-rules.ts';
import { Service } from '../../../service/service.ts';
import { Store } from '../../../results/store/store.ts';
import { eventually, scratch } from '../../support/cli.ts';
import { result } from '../../support/results.ts';

const TICK_MS = 50;
const TICKS = { description: 'each tick', next: (at) => (Math.floor(at / TICK_MS) + 1) * TICK_MS };

function fake(
  name,
  { timetable = TICKS, jobs = ['job'], work = async (_job) => {}, overlap = false } = {},
) {
  const experiment = {
    plan: async (add) => add(jobs),
    async run(job, { labels }) {
      await work(job);
      const url = `http://${name}.test/${job}`;
      return [
        { measurement: result(randomUUID(), { at: Date.now(), url, ...labels }).measurement },
      ];
    },
  };
  const type = { name: 'fake', options: {} };
  return { name, type, options: {}, experiment, overlap, timetable };
}

function serve(experiments, out = scratch()) {
  const logs = [];
  const config = { source: 'here', out, publish: false, retention: {}, experiments };
  const service = new Service(config, pino({}, { write: (line) => logs.push(JSON.parse(line)) }));
  const running = service.run();
  const stop = () => {
    service.drain();
    return running;
  };
  onTestFinished(() => stop().catch(() => {}));
  const stored = (experiment) => {
    const store = new Store(out);
    const all = [...store.summaries({ experiment })];
    store.close();
    return all;
  };
  const said = (pattern, about?) =>
    logs.some(({ msg, experiment }) => pattern.test(msg) && experiment === about);
  return { service, config, running, stop, stored, said, out };
}
const letters = (text) => text.split('');

test('measurements do not overlap, a long run yields between its jobs, and lateness is kept', async () => {
  const order = [];
  let [active, mostActive] = [0, 0];
  const work = async (job) => {
    order.push(job);
    mostActive = Math.max(mostActive, ++active);
    await sleep(job === 'S' ? TICK_MS : 5 * TICK_MS);
    active--;
  };
  const run = serve([
    fake('long', { jobs: letters('abcdef'), work }),
    fake('short', { jobs: ['S'], work }),
  ]);
  await eventually(() => expect(order).toContain('f'));
  await run.stop();
  expect(mostActive).toBe(1);
  expect(order.join('')).toMatch(/a[^f]*S.*f/);
  expect(
    Math.max(...[...run.stored('short'), ...run.stored('long')].map(({ lateMs }) => lateMs)),
  ).toBeGreaterThan(2 * TICK_MS);
});

test('an experiment that may overlap does not wait for one that is stuck', async () => {
  let release;
  const gate = new Promise((resolve) => (release = resolve));
  const work = vi.fn(() => gate);
  const run = serve([fake('stuck', { work }), fake('free', { overlap: true })]);
  onTestFinished(() => release());
  await eventually(() => expect(work).toHaveBeenCalled());
  const before = run.stored('free').length;
  await eventually(() => expect(run.stored('free').length).toBeGreaterThan(before + 2));
  expect(run.stored('stuck')).toEqual([]);
  release();
  await eventually(() => expect(run.said(/cannot be kept/, 'stuck')).toBe(true));
});

test('stopping finishes the job under way, and a restart does the rest of that run', async () => {
  const begun = [];
  const work = async (job) => {
    begun.push(job);
    if (job === 'a') first.service.drain();
  };
  const experiment = (timetable) => fake('crawl', { timetable, jobs: letters('abc'), work });
  const first = serve([experiment(TICKS)]);
  await first.running;
  expect(first.stored('crawl')).toHaveLength(1);

  const tomorrow = { description: 'never due', next: (at) => at + 86_400_000 };
  const second = serve([experiment(tomorrow)], first.out);
  await eventually(() => expect(second.stored('crawl')).toHaveLength(3));
  await second.stop();
  expect(begun).toEqual(letters('abc'));
  expect(new Set(second.stored('crawl').map(({ run }) => run)).size).toBe(1);
});

test.each([
  ['forward', 1],
  ['back', -1],
])('a jump of the clock a year %s causes neither a burst nor a silence', async (_, sign) => {
  const startedAt = [];
  const run = serve([fake('a', { work: async () => void startedAt.push(performance.now()) })]);
  await eventually(() => expect(startedAt).not.toEqual([]));
  const [realNow, before] = [Date.now, startedAt.length];
  const clock = vi.spyOn(Date, 'now').mockImplementation(() => realNow() + sign * 365 * 86_400_000);
  onTestFinished(() => clock.mockRestore());
  await eventually(() => expect(startedAt.length).toBeGreaterThan(before + 12));
  await run.stop();
  // However late one of them begins, each of the next has a tick of its own.
  expect(startedAt[before + 12] - startedAt[before + 1]).toBeGreaterThan(9 * TICK_MS);
  for (const { lateMs } of run.stored('a')) expect(lateMs).toBeLessThan(60_000);
});

test('a reload takes a good configuration and keeps the old one for a bad', async () => {
  const run = serve([fake('old')]);
  await run.service.reload(() => Promise.reject(new Error('c.yaml:3: nonsense')));
  expect(run.said(/keeping the old configuration: c.yaml:3/)).toBe(true);
  await eventually(() => expect(run.stored('old')).not.toEqual([]));
  await run.service.reload(async () => ({ ...run.config, experiments: [fake('new')] }));
  await eventually(() => expect(run.stored('new')).not.toEqual([]));
  const store = new Store(run.out);
  expect(store.schedules.all()).toMatchObject([{ experiment: 'new', schedule: 'each tick' }]);
  store.close();
});

test('an experiment that throws is logged, and the others go on', async () => {
  const run = serve([
    fake('bad', { work: () => Promise.reject(new Error('broken')) }),
    fake('good'),
  ]);
  await eventually(() => expect(run.said(/broken/, 'bad')).toBe(true));
  const before = run.stored('good').length;
  await eventually(() => expect(run.stored('good').length).toBeGreaterThan(before));
});

test('a second service on the same folder is refused', async () => {
  const first = serve([]);
  await expect(serve([], first.out).running).rejects.toThrow(/another service is already using/);
});

test('after a reload, an age of 6m only warns, and one of 6mo removes what is older', async () => {
  const run = serve([]);
  const store = new Store(run.out);
  const agoMs = [3_600_000, 200 * 86_400_000];
  store.addRecords(agoMs.map((ms) => result(`${ms}`, { at: Date.now() - ms }).measurement));
  store.close();
  const reload = (maxAge) =>
    run.service.reload(async () => ({ ...run.config, ...toRetention({ maxAge }) }));
  await reload('6m');
  await eventually(() => expect(run.said(/6min .* 6mo/)).toBe(true));
  await reload('6mo');
  await eventually(() => expect(run.said(/^pruned/)).toBe(true));
  expect(run.stored('test').map(({ id }) => id)).toEqual(['3600000']);
});
