// How much measuring slows a load: torperf2 against the same Firefox, straight to tor, unwatched.

import { appendFileSync, mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { loadPage } from '../dist/experiments/run/page.js';
import { Rig } from '../dist/experiments/run/rig.js';
import { toLoadSetup } from '../dist/experiments/run/setup.js';
import { openDisplay } from '../dist/harness/browser/display.js';
import { startSession } from '../dist/harness/browser/drivers.js';
import { userJs } from '../dist/harness/browser/prefs.js';
import { MEDIAN_PAGE_URL as url } from '../dist/harness/origin/median-page.js';
import { hodgesLehmann } from '../dist/results/analysis/signed-rank.js';
import { median, report, straightToTor, withLab } from './figures.js';

const PAIRS = 60;
/** A pause between loads, in which the other browser finishes its own work. */
const REST_MS = 1000;

export default function observerEffect() {
  return withLab(async ({ lab, folder, owner }) => {
    const rig = owner.own(new Rig({}));
    const setup = toLoadSetup({ labRttMs: 200, torrc: ['ConfluxEnabled 0'], driver: 'direct' });
    const { tor } = await rig.route(setup.tor);
    const browser = await rig.browser(setup.browser).get();
    const arms = {
      watched: async () => {
        const [{ measurement }] = await loadPage(rig, setup, {
          url,
          place: { experiment: 'bench' },
        });
        return measurement.loadMs;
      },
      bare: await startBare({ setup, browser, tor, lab, folder, owner }),
    };
    const pairs = [];
    for (let pair = -1; pair < PAIRS; pair++) {
      const times = {};
      for (const arm of pair % 2 ? ['watched', 'bare'] : ['bare', 'watched']) {
        times[arm] = await arms[arm]();
        await closeUsedCircuits(tor);
        await sleep(REST_MS);
      }
      if (pair >= 0) pairs.push(times);
    }
    const bareMs = median(pairs.map(({ bare }) => bare));
    const { estimate, interval } = hodgesLehmann(
      pairs.map(({ watched, bare }) => (100 * (watched - bare)) / bareMs),
    );
    report(`load time unwatched, median of ${PAIRS}`, bareMs, 'ms');
    report('load time under torperf2', median(pairs.map(({ watched }) => watched)), 'ms');
    const range = interval.map((end) => end.toFixed(1)).join(' to ');
    report(`paired difference (95%: ${range})`, estimate, '%', { atMost: 2 });
  });
}

/** Starts the Firefox to compare with. BiDi makes it navigate, and nothing watches its requests. */
async function startBare({ setup, browser, tor, lab, folder, owner }) {
  const { binary, profile } = setup.browser;
  const profileFolder = join(folder, 'profile');
  mkdirSync(profileFolder);
  writeFileSync(join(profileFolder, 'user.js'), userJs(profile.prefs, folder));
  for (const pref of Object.entries(straightToTor(tor, lab))) {
    appendFileSync(
      join(profileFolder, 'user.js'),
      `user_pref(${JSON.stringify(pref).slice(1, -1)});\n`,
    );
  }
  const display = await openDisplay('xvfb', folder, owner);
  const env = { HOME: folder, TMPDIR: folder, MOZ_REMOTE_SETTINGS_DEVTOOLS: '1', ...display.env };
  const launch = { binary, profileFolder, env, acceptInsecureCerts: false };
  const { bidi } = await startSession({ firefoxVersion: browser.software.version }, launch, owner);
  const { contexts } = await bidi.send('browsingContext.getTree', { 'moz:scope': 'chrome' });
  await bidi.evaluate(
    { context: contexts[0].context },
    `void Cc['@mozilla.org/security/x509certdb;1'].getService(Ci.nsIX509CertDB)
      .addCertFromBase64('${lab.certificatePem.replace(/-----[^-]+-----|\s/g, '')}', 'C,,')`,
  );

  return async () => {
    const { userContext } = await bidi.send('browser.createUserContext', {});
    const { context } = await bidi.send('browsingContext.create', { type: 'tab', userContext });
    await bidi.send('browsingContext.setViewport', { context, viewport: profile.viewport });
    await bidi.send('browsingContext.navigate', { context, url, wait: 'complete' });
    const timing = await bidi.evaluate(
      { context },
      `performance.getEntriesByType('navigation')[0]`,
    );
    await bidi.send('browser.removeUserContext', { userContext });
    return timing.loadEventStart - timing.fetchStart;
  };
}

/**
 * The bare browser sends no SOCKS credentials, so it would reuse its circuit. That would be faster
 * than a new one, since its congestion window has already grown.
 */
async function closeUsedCircuits({ control }) {
  for (const line of (await control.getInfo('circuit-status')).split('\n')) {
    const isOpenExit = /^\d+ BUILT .*PURPOSE=GENERAL/.test(line) && !/IS_INTERNAL/.test(line);
    if (isOpenExit) await control.command(`CLOSECIRCUIT ${line.split(' ')[0]}`);
  }
  await control.command('EXTENDCIRCUIT 0');
}
