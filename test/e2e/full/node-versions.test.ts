// The main job on each supported Node, with the same installed packages.

import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { expect, test } from 'vitest';
import { MAIN, scratch, torperf2 } from '../../support/cli.ts';
import { expectValidHar, readHar } from '../../support/har.ts';

/** Reads the store, and prepares enough statements for the garbage collector to free some. */
const READER = `
  import { Store } from 'torperf2/results';
  const store = new Store(process.argv[1], 'read');
  for (let n = 0; n < 5000; n++) store.database.prepare('SELECT ' + n).get();
  gc();
  await new Promise(setImmediate);
  console.log(JSON.stringify({ node: process.version, stored: [...store.measurements()] }));
  store.close();`;

test.each(['20', '22', '24'])(
  'Node %s measures a page, and reads what it stored',
  async (major) => {
    const node = resolve(`test/node-versions/node_modules/node-${major}-${process.arch}/bin/node`);
    const cwd = scratch();
    const run = async (args, env = {}) => {
      const done = await torperf2(args, { cwd, command: [node, MAIN], env });
      expect(done.stderr).not.toMatch(/Warning/);
      expect([done.code, done.leftovers()], done.stderr).toEqual([0, []]);
      return done;
    };

    // With a cache of its own it starts its own lab, so that runs on this Node too.
    const measured = await run(['measure', '--json', '--optimistic-data', 'on'], {
      TORPERF2_CACHE: scratch(),
    });
    const [result] = measured.json();
    expect(result).toMatchObject({ outcome: 'ok', requests: 77, optimisticData: true });
    const { entries } = (await expectValidHar(readHar(result.har))).log;
    expect(entries.filter(({ _tor }) => _tor.streamId && _tor.circuitId)).toHaveLength(77);

    const args = [
      '--expose-gc',
      '--input-type=module',
      '--eval',
      READER,
      join(cwd, 'torperf2-data'),
    ];
    const read = JSON.parse(execFileSync(node, args, { encoding: 'utf8' }));
    expect(read.node).toMatch(new RegExp(`^v${major}\\.`));
    expect(read.stored).toMatchObject([{ id: result.id, loadMs: result.loadMs, har: result.har }]);

    await run(['export', '--format', 'jsonl', '--to', 'all.jsonl.xz']);
    const packed = readFileSync(join(cwd, 'all.jsonl.xz'));
    expect(JSON.parse(String(execFileSync('xz', ['-d'], { input: packed }))).id).toBe(result.id);
    const imported = await run(['import', 'all.jsonl.xz', '--out', 'copy', '--json']);
    expect(imported.json()).toMatchObject([{ added: 1 }]);
  },
);
