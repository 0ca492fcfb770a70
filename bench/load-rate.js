// Cold loads of the median page in an hour, beside browsertime with the same Firefox and tor.

import { execFileSync } from 'node:child_process';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Rig } from '../dist/experiments/run/rig.js';
import { toTorSetup } from '../dist/experiments/run/setup.js';
import { MEDIAN_PAGE_URL } from '../dist/harness/origin/median-page.js';
import { findBrowser, findGeckodriver } from '../dist/harness/setup/programs.js';
import { MAIN, median, report, straightToTor, timeLines, withLab } from './figures.js';

const OUR_LOADS = 16;
const THEIR_LOADS = 4;
const QUIET_MS = 500;
/**
 * browsertime's waits, made as short as they can be; 0 would mean its default. It sleeps for 10 s if
 * it checks the page before the navigation has begun, so that sleep is shortened too, and the first
 * check is set to come just before the page can have loaded.
 */
const LEAST_WAITS = {
  beforePageCompleteWaitTime: 1,
  retryWaitTime: 100,
  pageCompleteCheckStartWait: 1000,
  pageCompleteCheckPollTimeout: 50,
  pageCompleteWaitTime: 1,
  timeToSettle: 1,
};

export default function loadRate() {
  return withLab(async ({ lab, folder, owner }) => {
    const home = process.env.BROWSERTIME_FOLDER ?? folder;
    if (!existsSync(join(home, 'node_modules/browsertime'))) install(home);

    // The list's URLs differ, since a crawl loads each only once.
    const list = join(folder, 'list.txt');
    const urls = Array.from({ length: OUR_LOADS }, (_, i) => `${MEDIAN_PAGE_URL}?${i}`);
    writeFileSync(list, urls.join('\n'));
    const { lines } = await timeLines([MAIN, 'crawl', list, '--lab', '--json', '--out', folder]);
    const loads = lines.map(({ text, atMs }) => ({ ...JSON.parse(text), atMs }));
    if (loads.some(({ outcome, requests }) => outcome !== 'ok' || requests !== 77)) {
      throw new Error('a load of the median page was not whole');
    }
    const ours = (3600_000 * (OUR_LOADS - 1)) / (loads.at(-1).atMs - loads[0].atMs);
    const overheads = loads
      .slice(1)
      .map((load, i) => load.atMs - loads[i].atMs - load.loadMs - QUIET_MS);
    report('torperf2', ours, 'loads/h');
    report('median load time', median(loads.map(({ loadMs }) => loadMs)), 'ms');
    report('harness time beyond the load and its quiet time', median(overheads) / 1000, 's', {
      atMost: 0.5,
    });

    const { tor } = await owner.own(new Rig({})).route(toTorSetup({ lab: true }));
    const run = (settings) => browsertimeRate(home, folder, straightToTor(tor, lab), settings);
    const [atDefaults, atLeast] = [await run({}), await run(LEAST_WAITS)];
    const { version } = JSON.parse(
      readFileSync(join(home, 'node_modules/browsertime/package.json')),
    );
    report(`browsertime ${version} at its defaults`, atDefaults, 'loads/h');
    report('browsertime with the least waits', atLeast, 'loads/h');
    report('against its defaults', ours / atDefaults, 'x', { atLeast: 5 });
    report('against the least waits', ours / atLeast, 'x', { atLeast: 2 });
  });
}

/** Installs browsertime without its scripts, which would download drivers. It is given ours. */
function install(home) {
  writeFileSync(join(home, 'package.json'), '{}');
  const npm = (...args) => execFileSync('npm', ['install', '--silent', ...args], { cwd: home });
  npm('node@22');
  npm('--ignore-scripts', 'browsertime@27.0.0');
}

/** Timed between the starts of browsertime's iterations, which leaves out its start-up as ours is. */
async function browsertimeRate(home, folder, prefs, settings) {
  const resultDir = join(folder, 'browsertime');
  const flags = {
    browser: 'firefox',
    iterations: THEIR_LOADS,
    xvfb: true,
    resultDir,
    'firefox.binaryPath': findBrowser(),
    'firefox.geckodriverPath': findGeckodriver(),
    'firefox.acceptInsecureCerts': true,
    ...settings,
  };
  const args = [
    ...Object.entries(flags).map(([name, value]) => `--${name}=${value}`),
    ...Object.entries(prefs).map(([name, value]) => `--firefox.preference=${name}:${value}`),
  ];
  const program = join(home, 'node_modules/browsertime/bin/browsertime.js');
  execFileSync(join(home, 'node_modules/node/bin/node'), [program, ...args, MEDIAN_PAGE_URL], {
    env: { ...process.env, HOME: folder, TMPDIR: folder, SE_OFFLINE: 'true' },
  });
  const { pages, entries } = JSON.parse(readFileSync(join(resultDir, 'browsertime.har'))).log;
  if (entries.length < 77 * THEIR_LOADS) throw new Error('browsertime did not load the whole page');
  const starts = pages.map(({ startedDateTime }) => Date.parse(startedDateTime));
  return (3600_000 * (starts.length - 1)) / (starts.at(-1) - starts[0]);
}
