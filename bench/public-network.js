// How far `public-2019` is from public Tor in 2019, and what `public` takes to start.
//
// PUBLIC_TOR is the path of the public data (see public-tor.js). With CURVES, the curves are
// written to that file.

import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Child } from '../dist/harness/process/child.js';
import { Owner } from '../dist/harness/process/owner.js';
import { compareSamples, samplesOf, Store } from '../dist/results/index.js';
import { drawCalibration } from '../dist/web/calibration.js';
import { processesUsing } from '../test/support/processes.js';
import { inScratch, MAIN, median, report, timeLines } from './figures.js';
import { readPublicTor } from './public-tor.js';

/** Transfers mostly wait, so several labs run at once. They share no link. */
const LABS = 6;
const ROUNDS = 20;
const SIZES = ['50KiB', '1MiB', '5MiB'].flatMap((size) => ['--size', size]);

/** The distances of Shadow's 31% network, from the paper that the data comes from. */
const SHADOW = {
  roundTrip: 0.31,
  build: 0.2,
  'lastByte/51200': 0.13,
  'lastByte/1048576': 0.09,
  'lastByte/5242880': 0.11,
};

export default async function publicNetwork() {
  const reference = toSamples(readPublicTor(process.env.PUBLIC_TOR));
  await inScratch(timeStart);
  const results = await inScratch(runLabs);
  report('transfers', results.length, '');
  report('failed', results.filter(({ outcome }) => outcome !== 'ok').length, '');
  const rows = compareSamples(samplesOf(results), reference);
  for (const { name, label, unit, lab, reference: theirs, distance, chanceDistance } of rows) {
    const spread = (side) => [side.p10, side.median, side.p90].map(Math.round).join(' / ');
    report(`${label}: distance`, distance, '', { atMost: SHADOW[name] });
    console.log(`    lab ${spread(lab)} ${unit}; public ${spread(theirs)}`);
    console.log(`    ${lab.count} values; chance alone gives up to ${chanceDistance.toFixed(2)}`);
  }

  const busy = results.flatMap(({ strain }) => strain?.cpuBusy ?? []);
  report('processors in use during a transfer, median', 100 * median(busy), '%', { atMost: 50 });
  await inScratch((folder) => timeWithoutLinks(folder, results));
  if (process.env.CURVES) {
    const title = 'The lab network public-2019 against public Tor in 2019';
    const notes = [
      'Public data: Torperf measurements by Tor Metrics, as extracted by Jansen, Tracey and Goldberg (USENIX Security 2021).',
      'The round trip and the throughput were fitted. The other four are predictions.',
    ];
    writeFileSync(process.env.CURVES, drawCalibration([{ title, notes, rows }]));
  }
}

function toSamples({ roundTrip, build, downloads, throughput }) {
  const inMs = (seconds) => seconds.map((value) => value * 1000);
  return {
    roundTrip: inMs(roundTrip),
    build: inMs(build),
    throughput: throughput.map((bits) => bits / 1000),
    ...Object.fromEntries(
      Object.entries(downloads).map(([bytes, times]) => [`lastByte/${bytes}`, inMs(times)]),
    ),
  };
}

/** Memory that the relays share is counted once. */
function timeStart(folder) {
  return Owner.during(async (owner) => {
    const startedAt = performance.now();
    const env = { ...process.env, TMPDIR: folder, TORPERF2_CACHE: folder };
    const args = [MAIN, 'lab', '--lab-network', 'public', '--json'];
    const lab = owner.own(new Child({ name: 'lab', command: process.execPath, args, env }));
    await lab.announcement(/^\{.*\}$/, undefined, 120_000);
    report('public: ready after', (performance.now() - startedAt) / 1000, 's', { atMost: 30 });
    const sizes = processesUsing(folder).map(({ pid }) =>
      Number(/^Pss:\s+(\d+)/m.exec(readFileSync(`/proc/${pid}/smaps_rollup`, 'utf8'))[1]),
    );
    const kib = sizes.reduce((sum, size) => sum + size);
    report(`public: memory of its ${sizes.length} processes`, kib / 1024, 'MiB', { atMost: 1430 });
  });
}

async function runLabs(folder) {
  const runs = Array.from({ length: LABS }, async (_, lab) => {
    const network = join(folder, `${lab}.yaml`);
    writeFileSync(network, `extends: public-2019\nseed: ${lab + 1}\n`);
    // Labs that started together would strain the machine during the first one's transfers.
    await new Promise((resolve) => setTimeout(resolve, lab * 8000));
    // Torperf used no entry guards, so most of its circuits began with a new connection.
    const flags = ['--lab-network', network, '--torrc', 'UseEntryGuards 0', '--runs', ROUNDS];
    return transfers(join(folder, `lab-${lab}`), [...flags, ...SIZES]);
  });
  return (await Promise.all(runs)).flat();
}

/** What is left when the links are taken away is the machine's own part. */
async function timeWithoutLinks(folder, shaped) {
  const network = join(folder, 'bare.yaml');
  writeFileSync(
    network,
    `consensus: { cc_alg: 0, cfx_enabled: 0 }
relays: { guard: { roles: [guard], addMs: 0 }, middle: {}, exit: { roles: [exit] } }`,
  );
  const bare = await transfers(folder, ['--lab-network', network, '--size', '5MiB', '--runs', 5]);
  const times = (results) =>
    results.filter(({ transfer }) => transfer.bytes === 5 * 2 ** 20).flatMap((r) => r.loadMs ?? []);
  report('5 MiB over links with no delay and no limit, median', median(times(bare)), 'ms');
  report('the fastest 5 MiB in public-2019', Math.min(...times(shaped)), 'ms');
}

/** With a cache of its own, so that no earlier run has taught tor its build timeout. */
async function transfers(out, flags) {
  const env = { ...process.env, TORPERF2_CACHE: join(out, 'cache') };
  await timeLines([MAIN, 'transfer', '--out', out, ...flags.map(String)], { env });
  const store = new Store(out);
  try {
    return [...store.measurements()];
  } finally {
    store.close();
  }
}
