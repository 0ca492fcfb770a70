// Processes that are killed or suspended in the middle of a load.

import { spawnSync } from 'node:child_process';
import { readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { eventually, expectRefusal, scratch, start, torperf2 } from '../../support/cli.ts';
import { expectValidHar, readHar } from '../../support/har.ts';
import { startSite } from '../../support/site.ts';

let site;
let hold = true;
beforeAll(async () => {
  site = await startSite({
    '/': `<script>for (let i = 0; i < 8; i++) fetch('/same')</script>`,
    '/holding': `<script>document.write('<img src=/held' + location.search + '>')</script>`,
    '/endless': '<p>Text<img src=/never>',
    '/never': () => {},
    '/held': (_request, response) => hold || response.end('Text'),
  });
});
afterAll(() => site.close());

function listOf(urls) {
  const cwd = scratch();
  writeFileSync(join(cwd, 'list.txt'), urls.join('\n'));
  return cwd;
}
const reached = (url) =>
  eventually(() => expect(site.seen.map((request) => site.url(request.url))).toContain(url));
const exported = async (cwd) => (await torperf2(['export', '--format', 'jsonl'], { cwd })).json();

test('the death of the browser, the display, a page process or tor costs one load, and the crawl goes on', async () => {
  const victims = ['firefox-esr', 'Xvfb', 'Isolated', 'tor'];
  const held = victims.map((name) => site.url(`/holding?${name}`));
  // Five faults in a row would stop the crawl, and a death can cost a try at the next load too.
  const urls = [...held.slice(0, 2), 'example.org', ...held.slice(2), 'example.com'];
  const run = start(['crawl', 'list.txt', '--lab', '--json'], { cwd: listOf(urls) });
  for (const victim of victims) {
    await reached(site.url(`/held?${victim}`));
    // Pages run in processes named "Isolated Web Content". A browser's child has its parent's name
    // at first, so all that match are killed, and some may have ended by then.
    const pids = run.processes().flatMap(({ name, pid }) => (name.startsWith(victim) ? pid : []));
    expect(pids, victim).not.toEqual([]);
    spawnSync('sh', ['-c', `kill -s KILL ${pids.join(' ')}`]);
  }
  await run.done;
  const [fault, ok] = [{ outcome: 'harness-fault' }, { outcome: 'ok' }];
  expect(run.json(), run.stderr).toMatchObject([fault, fault, ok, fault, fault, ok]);
  for (const { har } of run.json()) {
    expect((await expectValidHar(readHar(har))).log.entries).not.toEqual([]);
  }
  expect(run.stderr).toMatch(/in the lab[^]*ok +2 +100.0%\n +harness-fault.* 4/);
  expect([run.code, run.leftovers()]).toEqual([0, []]);
});

test('after kill -9, --resume neither repeats nor skips a target', async () => {
  const urls = ['/?1', '/?2', '/held?resume', '/?4'].map((path) => site.url(path));
  const cwd = listOf(urls);
  const run = start(['crawl', 'list.txt', '--lab', '--json'], { cwd });
  await reached(urls[2]);
  expectRefusal(await torperf2(['crawl', '--resume'], { cwd }), 2, /still running/);
  run.child.kill('SIGKILL');
  await run.done;
  hold = false;

  const changed = await torperf2(['crawl', '--resume', '--lab-rtt', '5'], { cwd });
  expectRefusal(changed, 2, /began with another --lab-rtt/);
  const resumed = await torperf2(['crawl', '--resume', '--json'], { cwd });
  expect([...run.json(), ...resumed.json()].map(({ url }) => url)).toEqual(urls);
  expect(await exported(cwd)).toMatchObject(
    urls.map((url) => ({ url, outcome: 'ok', network: 'lab' })),
  );
  const files = readdirSync(join(cwd, 'torperf2-data'), { recursive: true });
  expect(files.filter((file) => file.endsWith('.har.gz'))).toHaveLength(4);
  expect((await torperf2(['crawl', '--resume', '--json'], { cwd })).stdout).toBe('');
});

test('a load during which torperf2 was suspended is a harness fault, not a slow page', async () => {
  const url = (path) => site.url(`${path}?suspended`);
  hold = true;
  const run = start(['crawl', 'list.txt', '--lab', '--json', '--timeout', '6'], {
    cwd: listOf([url('/holding')]),
  });
  await reached(url('/holding'));
  run.child.kill('SIGSTOP');
  await sleep(4000);
  run.child.kill('SIGCONT');
  const fault = { outcome: 'harness-fault', error: expect.stringMatching(/stood still for \d+ s/) };
  expect((await run.done).json(), run.stderr).toMatchObject([fault]);
});

test('after kill -9 the lab, tor, the display and the browser all end', async () => {
  const before = site.seen.length;
  const env = {
    TORPERF2_CACHE: scratch(),
    PATH: `${process.env.TORPERF2_CACHE}/bin:${process.env.PATH}`,
  };
  const run = start(['measure', '--lab', site.url('/endless')], { env });
  await eventually(() => expect(site.seen.slice(before).map((r) => r.path)).toContain('/never'));
  expect(run.leftovers()).toEqual(expect.arrayContaining(['tor', 'Xvfb', 'firefox-esr']));
  run.child.kill('SIGKILL');
  await eventually(() => expect(run.leftovers()).toEqual([]), 30_000);
});
