// Tor Browser's launch, on a stand-in around a real Firefox.

import { execFileSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { toLoadSetup } from '../../../../experiments/run/setup.ts';
import { loadPage } from '../../../../experiments/run/page.ts';
import { Rig } from '../../../../experiments/run/rig.ts';
import { NOSCRIPT, PROFILE } from '../../../support/bundle.ts';
import { expectRefusal, scratch, torperf2 } from '../../../support/cli.ts';
import { expectValidHar, readHar } from '../../../support/har.ts';
import { NO_TIMEOUT, PATIENT_MS } from '../../../support/patience.ts';
import { reply, startSite } from '../../../support/site.ts';
import { makeStandIn } from '../../../support/stand-in.ts';

let site;
beforeAll(async () => {
  site = await startSite({
    '/': `<p>Text
      <script>alert(1); fetch('/script?' + innerWidth + 'x' + innerHeight)</script>`,
    '/add-on': '<p>Text<img src=/blocked.png><script src=/script></script>',
    '/file': reply(200, { 'content-disposition': 'attachment; filename=a.bin' }, 'Bytes'),
  });
});
afterAll(() => site.close());

function standIn() {
  const [top, witness] = [scratch(), join(scratch(), 'launch')];
  makeStandIn(top, witness);
  const launch = () => {
    const text = readFileSync(witness, 'utf8');
    const pairs = [...text.matchAll(/^(\w+)=(.*)/gm)].map(([, name, value]) => [name, value]);
    return { ...Object.fromEntries(pairs), FILES: text.split('FILES=')[1].trim().split('\n') };
  };
  const state = () => execFileSync('find', [top, '-printf', '%p %s %T@\n'], { encoding: 'utf8' });
  const measure = (...args) =>
    torperf2(
      ['measure', '--lab', '--json', '--timeout', `${NO_TIMEOUT}`, '--browser', top, ...args],
      {
        env: { TOR_TRANSPROXY: '1' },
      },
    );
  return { top, launch, state, measure };
}

test('a bundle is started as its own launcher would, for each load, and is left untouched', async () => {
  const { launch, state, measure } = standIn();
  const before = state();
  const run = await measure(site.url('/'), 'https://lab.test/', site.url('/file'));
  expect(run.json(), run.stderr).toMatchObject([
    { outcome: 'ok', profile: 'tor-browser', browser: { name: 'Tor Browser', version: '15.0.3' } },
    // The lab's authority is trusted, although the bundle keeps no certificates.
    { outcome: 'ok', browserLoads: 0 },
    { outcome: 'failed', cause: 'not-a-page:download', browserLoads: 0 },
  ]);
  const { entries } = (await expectValidHar(readHar(run.json()[0].har))).log;
  expect(entries.map(({ request, _tor }) => [request.url, _tor.match]).toSorted()).toEqual(
    ['/', '/script?1400x900'].map((path) => [site.url(path), 'exact']),
  );

  const { HOME, FILES, ...rest } = launch();
  expect(dirname(HOME)).toMatch(/torperf2-browser-/);
  expect(rest).toMatchObject({
    CWD: HOME,
    FONTCONFIG_PATH: join(HOME, 'fonts'),
    TOR_PROVIDER: 'none',
    TOR_SKIP_LAUNCH: '1',
  });
  expect(rest).not.toHaveProperty('TOR_TRANSPROXY');
  expect(FILES).toEqual([`${PROFILE}/${NOSCRIPT}`]);
  expect(state()).toBe(before);
  expect(run.leftovers()).toEqual([]);
});

test('what an add-on blocks or says to itself is no request, and does not prolong a load', async () => {
  const rig = new Rig({});
  onTestFinished(() => rig.close());
  const limits = { timeoutSeconds: NO_TIMEOUT, settleLimitSeconds: NO_TIMEOUT };
  const setup = toLoadSetup({ lab: true, ...limits, browser: standIn().top });
  setup.limits.answerMs = PATIENT_MS;
  const job = { url: site.url('/add-on'), place: { experiment: 'test' } };
  const [{ measurement, har }] = await loadPage(rig, setup, job);
  expect(measurement).toMatchObject({
    outcome: 'ok',
    title: 'answer',
    failedRequests: 0,
    endedBy: 'quiet',
  });
  expect(har.log.entries.map(({ request }) => request.url)).toEqual(
    ['/add-on', '/script'].map((path) => site.url(path)),
  );
});

test('at Safest, a load waits until the level is in force', async () => {
  const run = await standIn().measure('--profile', 'tor-browser-safest', site.url('/'));
  expect(run.json(), run.stderr).toMatchObject([{ outcome: 'ok' }]);
  const { entries } = readHar(run.json()[0].har).log;
  expect(entries.map(({ request }) => request.url)).toEqual([site.url('/')]);
});

test('a preference that the browser has locked is refused', async () => {
  const file = join(scratch(), 'mine.yaml');
  writeFileSync(file, 'extends: tor-browser\nprefs: { privacy.resistFingerprinting: false }');
  const run = await standIn().measure('--profile', file, site.url('/'));
  expectRefusal(run, 2, /ignores "privacy.resistFingerprinting".*locked/);
});
