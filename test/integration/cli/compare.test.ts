import { test } from 'vitest';
import { expectRefusal, torperf2 } from '../../support/cli.ts';

test.each([
  [['--arm', 'profile=firefox'], /two arms, not 1/],
  [['--arm', 'colour=red'], /the keys are name/],
  [['--optimistic-data', 'on'], /default arms/],
  [['--top', '5'], /name one with --list/],
])('compare %j is refused', async (args, message) => {
  expectRefusal(await torperf2(['compare', '--lab', ...args]), 2, message);
});
