// Loads that follow each other without a pause each find a circuit ready.

import { test } from 'vitest';
import { expectClosed, expectNoWait, OPTIONS, useSlowLab } from '../support/circuits.ts';

const { load, controlOf } = await useSlowLab();

test('no load of 20 waits for a circuit, and each closes all its legs', async () => {
  for (let i = 0; i < 20; i++) {
    const [result] = await load();
    expectNoWait(result);
    await expectClosed(result, await controlOf(OPTIONS));
  }
});
