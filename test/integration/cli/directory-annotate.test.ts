// The commands that add relays' facts to stored results.

import { existsSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { Store } from '../../../results/store/store.ts';
import { expectRefusal, scratch, torperf2 } from '../../support/cli.ts';

const DATA = resolve('../shared/data');

test('annotating without an archive is refused', async () => {
  expectRefusal(await torperf2(['directory', 'annotate']), 2, /there is no archive/);
});

test.skipIf(!existsSync(DATA))(
  `importing Torperf's results adds the archive's facts, and the same .tpf comes out (skipped without ${DATA})`,
  async () => {
    const cwd = scratch();
    const run = async (...args) => (await torperf2(args, { cwd })).stdout;
    const consensus = `${DATA}/descriptors/collector/2016-10-02-17-00-00-consensus-microdesc`;
    await run('directory', 'archive', consensus, '--out', 'with');
    const [plain, annotated] = await Promise.all(
      ['without', 'with'].map(async (out) => {
        await run('import', `${DATA}/torperf/torperf-51200-2016-10-02.tpf`, '--out', out);
        return run('export', '--format', 'tpf', '--out', out);
      }),
    );
    expect([annotated.length > 0, annotated]).toEqual([true, plain]);
    const store = new Store(join(cwd, 'with'));
    onTestFinished(() => store.close());
    const hours = [...store.measurements()]
      .filter(({ circuits }) => circuits[0]?.path.every(({ flags, country }) => flags && !country))
      .map(({ startedAt }) => startedAt.slice(11, 13));
    expect([hours.length, [...new Set(hours)]]).toEqual([36, ['17', '18', '19']]);
  },
  60_000,
);
