// Keeps one lab up for all end-to-end tests, in a cache folder of their own.

import { mkdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { Child } from '../../harness/process/child.ts';
import { Owner } from '../../harness/process/owner.ts';
import { makeScratch } from '../../harness/process/scratch.ts';
import { findGeckodriver } from '../../harness/setup/programs.ts';

// Each project calls this, and the first starts the lab.
export default () => (process.env.TEST_LAB ? undefined : Owner.build(setUp));

async function setUp(owner) {
  const cache = owner.own(await makeScratch('tests'));
  const geckodriver = findGeckodriver();
  mkdirSync(join(cache.path, 'bin'));
  if (geckodriver) symlinkSync(geckodriver, join(cache.path, 'bin', 'geckodriver'));
  process.env.TORPERF2_CACHE = cache.path;

  const args = ['dist/cli/main.js', 'lab', '--json'];
  const lab = owner.own(new Child({ name: 'torperf2 lab', command: process.execPath, args }));
  process.env.TEST_LAB = await lab.announcement(/^\{.*\}$/, undefined, 120_000);
  return () => owner.close();
}
