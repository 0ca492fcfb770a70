// The built-in networks that have links. `ideal` is tested with each browser, in browser/lab.test.ts.

import { test } from 'vitest';
import { builtInNetworks } from '../../../harness/lab/network-file.ts';
import { expectConfined } from '../../support/confinement.ts';

test.each(builtInNetworks().filter((name) => name !== 'ideal'))(
  'no packet leaves the machine from %s',
  (name) => expectConfined(name, name === 'public' ? process.env.TEST_ARTI : undefined),
  400_000,
);
