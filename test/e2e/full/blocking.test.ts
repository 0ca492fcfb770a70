import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { scratch, start, torperf2 } from '../../support/cli.ts';
import { KINDS } from '../../support/planted/kinds.js';
import { plantSites } from '../../support/planted/server.js';

/** None of them is flaky, or changes in size. */
const DOZEN = [
  'still',
  'tiny',
  'clock and counter',
  'new stories each load',
  'small login with a CAPTCHA',
  'redirect for all',
  'CAPTCHA in a form',
  'soft block',
  'reset',
  'CAPTCHA with status 200',
  'picture host refuses',
  'always 500',
];

test('a dozen planted sites get their classes, in a run that is interrupted', async () => {
  const kinds = DOZEN.map((wanted) => KINDS.find(({ name }) => name === wanted));
  // The lab was started by the process that started this one.
  const { sites, close } = await plantSites(kinds, { seed: 'test', ancestor: process.ppid });
  onTestFinished(close);
  const cwd = scratch();
  const arms = ['--arm', 'client=none; name=direct', '--arm', 'client=tor; name=Tor'];
  const options = ['--lab', '--allow-private', '--runs', '1', '--quiet-time', '0', ...arms];
  const first = start(['compare', ...options, ...sites.map(({ url }) => url)], { cwd });
  // In the middle of this site's rechecks.
  const soft = sites.find(({ name }) => name === 'soft block');
  const { front } = soft;
  soft.front = (visit) => (soft.visits === 4 && first.child.kill('SIGINT'), front(visit));
  expect((await first.done).code, first.stderr).toBe(130);
  soft.front = front;
  const run = await torperf2(['compare', '--resume'], { cwd });
  expect(run.code, run.stderr).toBe(0);

  const read = (pattern) => readFileSync(join(cwd, pattern.exec(run.stdout)[1]), 'utf8');
  const { blocking, comparison } = JSON.parse(read(/figures in (\S+)/));
  const found = blocking.arms[0].sites;
  expect(found.map((site, i) => [DOZEN[i], site.class])).toEqual(
    sites.map(({ name, truth }) => [name, truth]),
  );
  for (const { exits } of found.slice(7, 11)) expect(exits).toBeGreaterThan(1);
  expect(comparison.pairs).toMatchObject({ total: 12, used: 7 });
  expect(run.stdout).toMatch(/sites that could be judged, 4 treated "Tor" worse/);
  expect(
    read(/Classes: (\S+)/)
      .trim()
      .split('\n'),
  ).toHaveLength(1 + 12);
  const pictures = read(/Report: (\S+)/).match(/<\/figcaption><img src="data:image\/png/g);
  // Nearly every site has two, but a stall can drop any of them.
  expect(pictures.length).toBeGreaterThan(12);
}, 600_000);
