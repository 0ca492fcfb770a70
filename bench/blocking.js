// Whether `compare` classes fifty planted sites as they deserve, and finds nothing where all
// visitors are treated alike. SEED=2 plants others, and RUNS=2 loads each in two timed pairs.

import { compare } from '../dist/index.js';
import { KINDS } from '../test/support/planted/kinds.js';
import { plantSites } from '../test/support/planted/server.js';
import { inScratch, report } from './figures.js';

const SITES = 50;
const { SEED = '1', RUNS = '1' } = process.env;
const WORSE = ['blocked', 'challenged', 'degraded'];

export default function blocking() {
  return inScratch(async (folder) => {
    // A lab of its own, since the planted server must know the exits' processes.
    const { env } = process;
    const cache = env.TORPERF2_CACHE;
    env.TORPERF2_CACHE = folder;
    try {
      await classFifty(folder);
      await classAgainstItself(folder);
    } finally {
      if (cache === undefined) delete env.TORPERF2_CACHE;
      else env.TORPERF2_CACHE = cache;
    }
  });
}

async function classFifty(folder) {
  const kinds = Array.from({ length: SITES }, (_, i) => KINDS[i % KINDS.length]);
  const sites = await classSites(kinds, { ancestor: process.pid }, folder);
  const wrong = sites.filter((site) => site.class !== site.truth);
  const honest = sites.filter(({ truth }) => !WORSE.includes(truth));
  const loads = sites.flatMap(({ overTor, withoutTor }) => [...overTor, ...withoutTor]);
  const right = 100 * (1 - wrong.length / SITES);
  report(`of ${SITES} sites, classed right (seed ${SEED})`, right, '%', { atLeast: 95 });
  report(`of ${honest.length} honest ones, called worse`, countWorse(honest), '', { atMost: 0 });
  report('rechecks for each site', loads.filter(({ recheck }) => recheck).length / SITES, '');
  for (const site of wrong) console.log(`    ${site.name}: ${site.class}, for ${site.why}`);
}

/** The server takes everyone for one kind of visitor, so both arms are the same arm to it. */
async function classAgainstItself(folder) {
  const kinds = KINDS.filter((_, i) => i % 2 === Number(SEED) % 2);
  const sites = await classSites(kinds, { findExit: () => 'one exit' }, folder);
  const name = `of ${sites.length} sites that take both arms for Tor, called worse`;
  report(name, countWorse(sites), '', { atMost: 0 });
}

async function classSites(kinds, visitors, out) {
  const { sites, close } = await plantSites(kinds, { seed: SEED, ...visitors });
  const { blocking } = await compare({
    targets: sites.map(({ url }) => url),
    arms: [{ client: 'none' }, { client: 'tor' }],
    lab: true,
    allowPrivate: true,
    runs: Number(RUNS),
    quietMs: 50,
    screenshots: false,
    seed: Number(SEED),
    out,
  }).finally(close);
  const found = new Map(blocking.arms[0].sites.map((site) => [site.url, site]));
  return sites.map(({ name, truth, url }) => ({ name, truth, ...found.get(url) }));
}

function countWorse(sites) {
  return sites.filter((site) => WORSE.includes(site.class)).length;
}
