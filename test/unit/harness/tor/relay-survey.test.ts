import { setImmediate as tick } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { RelaySurvey } from '../../../../harness/tor/relay-survey.ts';
import { CommandRefusedError } from '../../../../harness/tor/control.ts';
import { relay } from '../../../support/records.ts';
import { consensusText, stamp } from '../../../support/directory/relays.ts';

function fakeTor(log = []) {
  const tor = {
    validAfter: Date.UTC(2025, 0, 1),
    weight: 10,
    refuses: /^$/,
    relays: undefined,
    isWatched: false,
    died: new AbortController().signal,
    control: {
      async getInfo(key) {
        if (tor.refuses.test(key)) throw new CommandRefusedError('tor refused GETINFO');
        if (key === 'consensus/valid-after') return stamp(tor.validAfter);
        log.push('read');
        return consensusText(tor.validAfter, [{ letter: 'A', weight: tor.weight }]).trimEnd();
      },
      async command(line) {
        if (tor.refuses.test(line)) throw new CommandRefusedError('tor refused GETINFO');
        return { lines: [{ text: 'ip-to-country/10.0.0.1=de' }, { text: 'OK' }] };
      },
    },
  };
  return tor;
}

const factsIn = (tor) => async () => tor.relays?.facts.get(relay('A'));

test('a new consensus is read once, after every tor’s measurements and before the next', async () => {
  const log = [];
  const [tor, other, survey] = [
    fakeTor(log),
    fakeTor(log),
    new RelaySurvey((text) => expect.fail(text)),
  ];
  for (const each of [tor, other, tor]) await survey.measure(each, async () => {});
  expect(log.splice(0)).toEqual(['read', 'read']);

  let finish;
  const running = survey.measure(other, () => new Promise((resolve) => (finish = resolve)));
  await tick();
  Object.assign(tor, { validAfter: tor.validAfter + 3_600_000, weight: 20 });
  const waiting = [tor, tor, other].map((each) =>
    survey.measure(each, () => (log.push('measure'), factsIn(each)())),
  );
  await tick();
  survey.whenQuiet(() => log.push('measure'));
  expect(log).toEqual([]);
  finish();
  await running;
  expect(await Promise.all(waiting)).toMatchObject([
    { weight: 20, country: 'de', flags: ['Exit', 'Fast'], version: '0.4.8.12' },
    { weight: 20 },
    { weight: 10 },
  ]);
  expect(log).toEqual(['read', 'measure', 'measure', 'measure', 'measure']);
});

test('a tor that withholds its new consensus gives one warning, and no old facts', async () => {
  const warnings = [];
  const [tor, survey] = [fakeTor(), new RelaySurvey((text) => warnings.push(text))];
  expect(await survey.measure(tor, factsIn(tor))).toBeDefined();
  Object.assign(tor, { validAfter: tor.validAfter + 3_600_000, refuses: /^dir/ });
  expect(await survey.measure(tor, factsIn(tor))).toBeUndefined();
  expect(await survey.measure(tor, factsIn(tor))).toBeUndefined();
  expect(warnings).toEqual([expect.stringMatching(/^Relays will be unknown/)]);
});

test('a tor without a GeoIP file gives the other facts', async () => {
  const tor = Object.assign(fakeTor(), { refuses: /ip-to-country/ });
  const facts = await new RelaySurvey((text) => expect.fail(text)).measure(tor, factsIn(tor));
  expect(facts).toMatchObject({ weight: 10, country: undefined });
});
