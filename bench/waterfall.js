// How long a waterfall of 2,000 requests takes to write and to draw in Firefox.

import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { loadPage } from '../dist/experiments/run/page.js';
import { Rig } from '../dist/experiments/run/rig.js';
import { toLoadSetup } from '../dist/experiments/run/setup.js';
import { openDisplay } from '../dist/harness/browser/display.js';
import { startSession } from '../dist/harness/browser/drivers.js';
import { userJs } from '../dist/harness/browser/prefs.js';
import { MEDIAN_PAGE_URL } from '../dist/harness/origin/median-page.js';
import { layout } from '../dist/web/layout.js';
import { pageView } from '../dist/web/page/view.js';
import { median, report, withLab } from './figures.js';

const REQUESTS = 2000;
const RUNS = 5;
/** The second callback runs once the frame of the first has been painted. */
const PAINTED = `new Promise((done) =>
  requestAnimationFrame(() => requestAnimationFrame(() => done(performance.now()))))`;

export default function waterfall() {
  return withLab(async ({ folder, owner }) => {
    const setup = toLoadSetup({ lab: true, driver: 'direct' });
    const page = await largePage(setup);
    const file = join(folder, 'waterfall.html');
    const { bidi, context } = await startViewer(setup.browser, page, folder, owner);
    const runs = [];
    for (let run = 0; run < RUNS; run++) {
      const startedAt = performance.now();
      const markup = layout({ title: 'Waterfall', nav: [], content: pageView(page) });
      const writeMs = performance.now() - startedAt;
      writeFileSync(file, markup);
      const url = `${pathToFileURL(file).href}?${run}`;
      await bidi.send('browsingContext.navigate', { context, url, wait: 'complete' });
      const drawMs = await bidi.evaluate({ context }, PAINTED);
      const [rows, regroupMs] = await bidi.evaluate(
        { context },
        `(async (start) => {
          document.querySelector('[name=group][value=stream]').click();
          return [document.querySelectorAll('[data-kind=request]').length, await ${PAINTED} - start];
        })(performance.now())`,
      );
      if (rows !== REQUESTS) throw new Error(`${rows} of ${REQUESTS} requests were drawn`);
      runs.push({ writeMs, drawMs, regroupMs });
    }
    const middle = (key) => median(runs.map((run) => run[key]));
    report(`write the HTML of ${REQUESTS} requests, median of ${RUNS}`, middle('writeMs'), 'ms');
    report('from navigation to painted', middle('drawMs'), 'ms', { atMost: 1000 });
    report('regroup by stream', middle('regroupMs'), 'ms');
  });
}

/** A real load of the median page, with its entries repeated. */
async function largePage(setup) {
  const rig = new Rig({});
  const target = { url: MEDIAN_PAGE_URL, place: { experiment: 'bench' } };
  const [{ measurement, har }] = await loadPage(rig, setup, target).finally(() => rig.close());
  const { entries } = har.log;
  har.log.entries = Array.from({ length: REQUESTS }, (_, i) => entries[i % entries.length]);
  return { measurement, har };
}

async function startViewer({ binary, profile }, { measurement }, folder, owner) {
  const profileFolder = join(folder, 'profile');
  mkdirSync(profileFolder);
  writeFileSync(join(profileFolder, 'user.js'), userJs(profile.prefs, folder));
  const display = await openDisplay('xvfb', folder, owner);
  const env = { HOME: folder, TMPDIR: folder, MOZ_REMOTE_SETTINGS_DEVTOOLS: '1', ...display.env };
  const launch = { binary, profileFolder, env, acceptInsecureCerts: false };
  const { bidi } = await startSession(
    { firefoxVersion: measurement.browser.version },
    launch,
    owner,
  );
  const { context } = await bidi.send('browsingContext.create', { type: 'tab' });
  await bidi.send('browsingContext.setViewport', { context, viewport: profile.viewport });
  return { bidi, context };
}
