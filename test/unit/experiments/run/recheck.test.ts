import { expect, test } from 'vitest';
import { Rechecks } from '../../../../experiments/run/recheck.ts';
import { Random } from '../../../../harness/origin/random.ts';
import { findBlocking, WORSE } from '../../../../results/blocking/blocking.ts';
import { classify } from '../../../../results/blocking/classify.ts';
import { bare, httpError, noPage, prose, sketched } from '../../../support/sketched.ts';

const HOME = sketched();
const [FORBIDDEN, BUSY] = [httpError(403), httpError(503)];
const ALWAYS_NEW = (n) => `exit ${n}`;

/** `site` gets the exit, if there is one. The nth load over Tor takes `exitOf(n)`. */
async function classSite(
  site,
  { exitOf = ALWAYS_NEW, rounds = 1, rechecks = new Rechecks() } = {},
) {
  const loads = [];
  let overTor = 0;
  const [control, tor] = ['none', 'tor'].map((client) => ({
    name: client,
    async load(place = { arm: client }) {
      const exit = client === 'tor' ? exitOf(overTor++) : undefined;
      const load = site(client === 'tor' && (exit ?? true));
      return [{ measurement: { ...load, ...place, client, sketch: { ...load.sketch, exit } } }];
    },
  }));
  for (let round = 0; round < rounds; round++) {
    const timed = [...(await control.load()), ...(await tor.load())];
    loads.push(...timed, ...(await rechecks.settle(timed, control, [tor])));
  }
  const records = loads.map(({ measurement }) => measurement);
  const [found] = findBlocking(records, ['none', 'tor']).arms[0].sites;
  return { ...found, counts: [found.withoutTor.length, found.overTor.length], records };
}

test('a site that is the same is not loaded again', async () => {
  expect(await classSite(() => HOME)).toMatchObject({ class: 'same', counts: [1, 1] });
});

test('a refusal takes four loads each way, and a failure that may be an accident five', async () => {
  const refusing = await classSite((exit) => (exit ? FORBIDDEN : HOME));
  expect(refusing).toMatchObject({ class: 'blocked', counts: [4, 4], exits: 4 });
  const resetting = await classSite((exit) => (exit ? noPage('tor:CONNRESET') : HOME));
  expect(resetting).toMatchObject({ class: 'blocked', counts: [5, 5] });
});

test('rechecks have an arm of their own, and later rounds need none', async () => {
  const { records } = await classSite((exit) => (exit ? FORBIDDEN : HOME), { rounds: 12 });
  const rechecks = records.filter(({ recheckOf }) => recheckOf).map(({ arm }) => arm);
  const order = ['none', 'tor', 'tor', 'none', 'none', 'tor'];
  expect(rechecks).toEqual(order.map((arm) => `${arm}, recheck`));
});

test('one bad exit is no block, even if tor takes it again and again', async () => {
  const site = (exit) => (exit === 'bad' ? FORBIDDEN : HOME);
  const once = await classSite(site, { exitOf: (n) => (n === 0 ? 'bad' : `exit ${n}`) });
  expect(once).toMatchObject({ class: 'same', why: expect.stringContaining('at one exit') });
  const often = await classSite(site, { exitOf: (n) => (n < 7 ? 'bad' : `exit ${n}`) });
  expect(often.class).toBe('same');
});

test.each([
  ['only one exit', () => 'only'],
  ['exits that are not known', () => undefined],
])('with %s it gives up, and says unclear', async (_name, exitOf) => {
  const found = await classSite((exit) => (exit ? FORBIDDEN : HOME), { exitOf });
  expect(found).toMatchObject({ class: 'unclear', counts: [4, 11] });
  expect(found.why).toMatch(/no second exit/);
});

test('a site that refuses most exits is blocked, and one that refuses half is unclear', async () => {
  const refusing = (isSpared) => (exit) =>
    !exit || isSpared(Number(exit.slice(5))) ? HOME : FORBIDDEN;
  expect((await classSite(refusing((n) => n === 2))).class).toBe('blocked');
  expect((await classSite(refusing((n) => n % 2 === 1))).class).toBe('unclear');
});

test('a site that is down failed in both, and one that only Tor reaches is unclear', async () => {
  expect(await classSite(() => BUSY)).toMatchObject({ class: 'failed-in-both', counts: [2, 2] });
  expect((await classSite((exit) => (exit ? HOME : FORBIDDEN))).class).toBe('unclear');
});

test('loads that say nothing of the site are not repeated for long', async () => {
  const found = await classSite((exit) => (exit ? noPage('timeout:circuit') : HOME));
  expect(found).toMatchObject({ class: 'unclear', counts: [1, 3] });
});

test('a site that fails every other load, or all after the first, does not block Tor', async () => {
  let visits = 0;
  expect((await classSite(() => (visits++ % 2 ? FORBIDDEN : HOME))).class).toBe('same');
  visits = 0;
  expect((await classSite(() => (visits++ ? FORBIDDEN : HOME))).class).toBe('unclear');
});

test('a job that throws leaves nothing for the next try to count on', async () => {
  const rechecks = new Rechecks();
  let visits = 0;
  const site = (exit) => {
    if (++visits === 6) throw new Error('the browser died');
    return exit ? FORBIDDEN : HOME;
  };
  await expect(classSite(site, { rechecks })).rejects.toThrow('died');
  expect((await classSite(site, { rechecks })).class).toBe('blocked');
});

/** The exact chance that a site is called worse if a coin decides whether a visit gets `other`. */
function chanceOfWorse(other) {
  // Each load has an exit of its own, so only the number of each kind matters.
  const known = new Map();
  const from = (controls, overTor) => {
    const key = [controls, overTor].map((loads) => loads.map(({ id }) => id).sort()).join(' ');
    if (known.has(key)) return known.get(key);
    const { wants, ...found } = classify(controls, overTor);
    const after = ({ sketch, ...page }) => {
      const load = { ...page, sketch: { ...sketch, exit: `exit ${overTor.length}` } };
      return wants === 'tor'
        ? from(controls, [...overTor, load])
        : from([...controls, load], overTor);
    };
    known.set(key, wants ? (after(HOME) + after(other)) / 2 : Number(WORSE.includes(found.class)));
    return known.get(key);
  };
  return from([], []);
}

test.each([
  ['fails half the time', BUSY],
  ['refuses half of all visits', FORBIDDEN],
  ['has an A and a tiny B', sketched(bare('Hello'))],
])('a site that %s is called worse in under 0.6% of runs', (_name, other) => {
  expect(chanceOfWorse(other)).toSatisfy((chance) => chance > 0 && chance < 0.006);
});

test('a site that is new on every load, and of any size, is the same', async () => {
  const editions = Array.from({ length: 30 }, (_, i) =>
    sketched({ text: prose(i, 200 + 20 * i), pictures: 3 + (i % 9) }),
  );
  const random = new Random('editions');
  let same = 0;
  for (let i = 0; i < 200; i++) {
    if ((await classSite(() => random.pick(editions))).class === 'same') same++;
  }
  expect(same).toBeGreaterThanOrEqual(196);
});
