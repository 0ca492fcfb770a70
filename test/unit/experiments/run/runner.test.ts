// `finishRun`, with experiments that start nothing.

import { setImmediate as tick } from 'node:timers/promises';
import { expect, test, vi } from 'vitest';
import { EnvironmentError, InputError } from '../../../../errors.ts';
import { Rig } from '../../../../experiments/run/rig.ts';
import { finishRun, lockRun, planRun } from '../../../../experiments/run/runner.ts';
import { idsIn, openStore, result } from '../../../support/results.ts';

const ok = (job) => [{ measurement: result(String(job)).measurement }];
const fault = (job, error = 'the browser died') => [
  { measurement: { ...result(String(job)).measurement, outcome: 'harness-fault', error } },
];

async function planned(total, options = {}) {
  const [store, stop, onWarning] = [openStore(), new AbortController(), vi.fn()];
  const resources = { store, rig: new Rig({ signal: stop.signal }), onWarning };
  const type = { name: 'fake', options: { torrc: true, torControlPassword: true } };
  const plan = async (add) => add([...Array(total).keys()]);
  const run = await planRun(resources, type, { plan }, options);
  return {
    store,
    run,
    stop,
    onWarning,
    done: () => idsIn(store).map(Number),
    left: () => [...store.runs.jobs(run.id)].map(({ job }) => job),
    finish: (work, { parallel, ...rest } = {}) =>
      finishRun(resources, { parallel, run: async (...job) => work(...job) }, run, rest),
    resume: () =>
      finishRun({ ...resources, rig: new Rig({}) }, { run: async (job) => ok(job) }, run),
  };
}

test('lanes work side by side, one job each, and every job is reported once it is stored', async () => {
  const { finish, done, store } = await planned(10);
  const [busy, reports] = [new Set(), []];
  let most = 0;
  const work = async (job, { lane }) => {
    expect(busy.has(lane)).toBe(false);
    most = Math.max(most, busy.add(lane).size);
    await tick();
    busy.delete(lane);
    return ok(job);
  };
  const onResult = ({ id }, progress) => reports.push([Boolean(store.get(id)), progress]);
  await finish(work, { parallel: 3, onResult });
  const jobs = [...Array(10).keys()];
  expect([most, done().toSorted((a, b) => a - b)]).toEqual([3, jobs]);
  expect(reports).toEqual(jobs.map((job) => [true, { done: job + 1, total: 10 }]));
});

test.each([
  ['the browser died', 'the browser died'],
  [null, 'no cause was given'],
])('five harness faults in a row (%s) stop the run, and four do not', async (error, cause) => {
  const { finish, left } = await planned(12);
  await expect(finish((job) => (job === 4 ? ok(job) : fault(job, error)))).rejects.toEqual(
    new EnvironmentError(`stopped after 5 harness faults in a row; the last: ${cause}`),
  );
  expect(left()).toEqual([10, 11]);
});

test('one fault that hits eight lanes at once does not stop the run', async () => {
  const { finish, left } = await planned(16);
  await finish((job) => (job < 8 ? fault(job, 'tor died') : ok(job)), { parallel: 8 });
  expect(left()).toEqual([]);
});

test('a lane that always faults stops the run although another is sound', async () => {
  const { finish, left } = await planned(40);
  const work = (job, { lane }) => (lane === 1 ? fault(job) : ok(job));
  await expect(finish(work, { parallel: 2 })).rejects.toThrow('5 harness faults in a row');
  expect(left().length).toBeGreaterThan(25);
});

test('a job that cannot begin is tried again, and left to be resumed after five tries', async () => {
  const { finish, done, left, onWarning } = await planned(4);
  const tried = [];
  const work = (job) => {
    if (tried.push(job) === 2 || job === 2) throw new EnvironmentError('no display');
    return ok(job);
  };
  await expect(finish(work)).rejects.toThrow('in a row; the last: no display');
  expect(tried).toEqual([0, 1, 1, 2, 2, 2, 2, 2]);
  expect(onWarning.mock.calls).toEqual(Array(5).fill(['no display; trying again']));
  expect({ done: done(), left: left() }).toEqual({ done: [0, 1], left: [2, 3] });
});

test.each([
  ['nothing has worked yet', 0, new EnvironmentError('no tor'), {}],
  ['someone is watching', 1, new EnvironmentError('no tor'), { interactive: true }],
  ['the input is at fault', 1, new InputError('bad'), {}],
  ['it is a bug', 1, new TypeError('bug'), {}],
])('there is no second try when %s', async (_, failing, error, options) => {
  const { finish, left } = await planned(3);
  const work = vi.fn((job) => (job === failing ? Promise.reject(error) : ok(job)));
  await expect(finish(work, options)).rejects.toBe(error);
  expect([work.mock.calls.length, left()[0]]).toEqual([failing + 1, failing]);
});

test("when one lane fails, another's load under way is kept and no more begin", async () => {
  const { finish, done, left } = await planned(4);
  const work = (job) => (job === 0 ? Promise.reject(new Error('bug')) : tick(ok(job)));
  await expect(finish(work, { parallel: 2 })).rejects.toThrow('bug');
  expect({ done: done(), left: left() }).toEqual({ done: [1], left: [0, 2, 3] });
});

test.each([
  ['ends as a fault', fault],
  ['throws', () => Promise.reject(new Error('interrupted'))],
])('an interrupted job that %s is done again on resumption', async (_, ending) => {
  const { finish, resume, stop, done, left, store } = await planned(4);
  await finish((job) => (job === 2 ? (stop.abort(), ending(job)) : ok(job)));
  expect(left()).toEqual([2, 3]);
  await resume();
  expect(done()).toEqual([0, 1, 2, 3]);
  expect(store.tally()).toMatchObject([{ outcome: 'ok', count: 4 }]);
});

test('an interrupted load is kept for someone who is watching', async () => {
  const { finish, stop, done } = await planned(2);
  await finish((job) => (stop.abort(), fault(job)), { interactive: true });
  expect(done()).toEqual([0]);
});

test('a run keeps its own options but never the password, and has one worker', async () => {
  const { store, run } = await planned(1, { torrc: ['A 1'], torControlPassword: 'x', out: 'y' });
  expect(store.runs.optionsOf(run.id)).toEqual({ torrc: ['A 1'] });
  const lock = lockRun(store, run);
  expect(() => lockRun(store, run)).toThrow('still running in another process');
  lock.close();
  lockRun(store, run).close();
});
