import { existsSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { InputError, measure } from '../../index.ts';
import { eventually, expectRefusal, scratch, script, start, torperf2 } from '../support/cli.ts';
import { expectValidHar, readHar } from '../support/har.ts';
import { DRIVERS } from '../support/drivers.ts';
import { reply, startSite } from '../support/site.ts';

let site;
beforeAll(async () => {
  site = await startSite({
    '/': '<title>Small</title><p>Text',
    '/gone': reply(404, { 'content-type': 'text/html' }, 'Gone'),
    '/endless': '<p>Text<img src=/never>',
    '/never': () => {},
  });
});
afterAll(() => site.close());

async function startEndlessLoad(...args) {
  const before = site.seen.length;
  const run = start(['measure', '--lab', '--json', site.url('/'), site.url('/endless'), ...args]);
  await eventually(() => expect(site.seen.slice(before).map((r) => r.path)).toContain('/never'));
  return run;
}

test('two runs at once each start a lab, load the median page and leave nothing behind', async () => {
  const options = { cwd: scratch(), env: { TORPERF2_CACHE: scratch() } };
  const [plain, json] = await Promise.all([
    torperf2(['measure'], options),
    torperf2(['measure', '--json'], options),
  ]);
  expect(plain.stderr).toMatch(/Starting the lab[^]*Starting tor: 100%/);
  expect(plain.stdout).toMatch(/\[lab, not public Tor;[^]*Outcome +ok[^]*Requests +77,/);
  expect(plain.stdout).toMatch(/stream connect +\d+ ms[^]*Circuit \d+:.*\n +\w+ +[0-9A-F]{40}/);
  const [result] = json.json();
  expect(result).toMatchObject({ outcome: 'ok', error: null, loadMs: expect.any(Number) });
  expect((await expectValidHar(readHar(result.har))).log._tor.id).toBe(result.id);
  expect(existsSync(result.screenshot)).toBe(true);
  for (const run of [plain, json]) expect([run.code, run.leftovers()]).toEqual([0, []]);
});

test('a page that does not succeed gives exit code 1 and still its HAR', async () => {
  const run = await torperf2(['measure', '--lab', '--json', site.url('/gone'), 'name.invalid']);
  expect(run.json()).toMatchObject([
    { outcome: 'http-error', status: 404 },
    { outcome: 'failed', cause: 'tor:RESOLVEFAILED', loadMs: null },
  ]);
  for (const { har } of run.json()) await expectValidHar(readHar(har));
  expect(run.code).toBe(1);
});

test('Ctrl-C keeps the finished load and the one under way', async () => {
  const run = await startEndlessLoad();
  run.child.kill('SIGINT');
  await run.done;
  expect(run.json()).toMatchObject([
    { outcome: 'ok' },
    { outcome: 'harness-fault', error: 'interrupted' },
  ]);
  const { log } = await expectValidHar(readHar(run.json()[1].har));
  expect(log.entries.at(-1)).toMatchObject({ _state: 'unfinished', _tor: { match: 'exact' } });
  expect([run.code, run.leftovers()]).toEqual([130, []]);
});

test('the library returns typed results, and refuses a misspelt option', async () => {
  const out = scratch();
  const results = await measure({ targets: [site.url('/')], lab: true, runs: 2, out });
  expect(results).toMatchObject([{ title: 'Small' }, { title: 'Small' }]);
  expect(results[0].id).not.toBe(results[1].id);
  await expect(measure({ lab: true, run: 2 })).rejects.toThrow(
    new InputError('"run" is not a setting; did you mean "runs"?'),
  );
});

describe('one clear message', () => {
  const dying = (version) =>
    `[ "$1" = --version ] && echo "${version}" && exit; echo "no libfoo" >&2; exit 7`;

  test.each([
    [['ht!tp://x'], 2, /is not a URL to load/],
    [['ftp://example.org'], 2, /only http and https/],
    [['--runs', '0'], 2, /--runs.*whole number/],
    [['--profile', 'safari'], 2, /no profile "safari"/],
    [['--torrc', 'NoSuchOption 1'], 2, /Unknown option 'NoSuchOption'/],
    [['--torrc', 'ConfluxEnabled 0\nSocksPort 1'], 2, /not a single line/],
    [['--torrc', 'DirAuthority x 127.0.0.1:1 AB'], 2, /out of the lab/],
    [['--tor', '/no/such/tor'], 3, /\/no\/such\/tor.*does not exist/],
    [['--browser', '/no/such/firefox'], 3, /\/no\/such\/firefox.*does not exist/],
    [['--browser', '/bin/true'], 3, /\/bin\/true is not a working Firefox/],
    [['--tor-control', '/no/such/socket'], 3, /cannot reach tor's control port/],
  ])('for %j', async (args, code, message) => {
    expectRefusal(await torperf2(['measure', '--lab', ...args]), code, message);
  });

  test('for the median page beside a real site, without --lab', async () => {
    const run = await torperf2(['measure', '--tor', '/bin/false', 'median-page', 'site.test']);
    expectRefusal(run, 2, /add --lab/);
  });

  test('for a missing tor', async () => {
    const run = await torperf2(['measure'], { env: { PATH: scratch() } });
    expectRefusal(run, 3, /tor is not on PATH; run "torperf2 setup"/);
  });

  test('for a tor that dies at start', async () => {
    const tor = script(scratch(), 'tor', dying('Tor version 0.4.9.1.'));
    expectRefusal(await torperf2(['measure', '--tor', tor]), 3, /exited with code 7: no libfoo/);
  });

  test.each(DRIVERS)('for a browser that dies at start, with the driver %s', async (driver) => {
    const browser = script(scratch(), 'firefox', dying('Mozilla Firefox 153.0'));
    const run = await torperf2(['measure', '--driver', driver, '--browser', browser]);
    expectRefusal(run, 3, /the browser .*no libfoo/);
  });

  test('for a folder that cannot be written, before anything starts', async () => {
    const folder = scratch();
    writeFileSync(join(folder, 'file'), '');
    const run = await torperf2(['measure', '--out', join(folder, 'file', 'data')]);
    expectRefusal(run, 3, /cannot write to .*file\/data: part of that path is a file/);
    expect(run.stderr).not.toContain('Starting');
    expect(readdirSync(folder)).toEqual(['file']);
  });
});
