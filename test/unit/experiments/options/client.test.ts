// Which options each client takes, alone and as an arm.

import { expect, test } from 'vitest';
import { record } from '../../../../experiments/record.ts';
import { designComparison } from '../../../../experiments/run/arms.ts';
import { toPlanningSetup } from '../../../../experiments/run/setup.ts';
import { transfer } from '../../../../experiments/transfer.ts';

const design = (shared, ...arms) => designComparison(shared, arms, toPlanningSetup).arms;
const ONLY_TOR = [
  { tor: '/bin/tor' },
  { torrc: ['SafeLogging 1'] },
  { guards: 'none' },
  { torControl: '9051' },
  { optimisticData: true },
];

test.for(ONLY_TOR)('%j is refused by name without Tor, unless it is shared with tor', (option) => {
  const refusal = `"${Object.keys(option)[0]}" needs "client: tor"`;
  const none = { client: 'none' };
  expect(() => toPlanningSetup({ ...none, ...option })).toThrow(refusal);
  expect(() => design({}, {}, { ...none, ...option })).toThrow(refusal);
  expect(() => design(option, none, none)).toThrow(refusal);
  expect(design(option, none, {})[0]).toMatchObject({
    name: 'no Tor',
    setup: { tor: none, optimisticData: false },
  });
});

test('an arm without Tor can start the lab with the tor that was named', () => {
  const [{ setup }] = design({ lab: true, tor: '/opt/tor' }, { client: 'none' }, {});
  expect(setup.tor.labTor).toBe('/opt/tor');
});

test('private addresses can be allowed only where there is no Tor', () => {
  expect(() => toPlanningSetup({ allowPrivate: true })).toThrow('needs "client: none"');
  const arms = design({ allowPrivate: true }, { client: 'none' }, {});
  expect(arms.map(({ setup }) => setup.tor.allowPrivate)).toEqual([true, undefined]);
});

test('transfers and recordings refuse to run without Tor', async () => {
  await expect(transfer({ client: 'none', lab: true })).rejects.toThrow('nothing to measure');
  await expect(record({ client: 'none', lab: true })).rejects.toThrow('needs tor');
});

test.for(ONLY_TOR)('%j is refused by name with Arti', (option) => {
  expect(() => toPlanningSetup({ client: 'arti', ...option })).toThrow(
    `"${Object.keys(option)[0]}" needs "client: tor"`,
  );
});

test("Arti's path goes to the arms that use Arti, and is refused where none does", () => {
  const [tor, arti] = design({ arti: '/bin/arti' }, {}, { client: 'arti' });
  expect(tor.setup.tor).not.toHaveProperty('arti');
  expect(arti).toMatchObject({ name: 'Arti', setup: { tor: { arti: '/bin/arti' } } });
  expect(() => toPlanningSetup({ arti: '/bin/arti' })).toThrow('"arti" needs "client: arti"');
});
