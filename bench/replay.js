// Records the real apps behind nginx, stops nginx, and holds their replays against the live loads.
//
// BENCH_RECORDINGS=FOLDER keeps the HARs and screenshots, BENCH_APPS=PATTERN chooses apps, BENCH_RUNS
// sets the loads of each kind, and BENCH_NETWORK takes the place of a plain 400 ms round trip.

import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { PNG } from 'pngjs';
import { runnerImport } from 'vite';
import { loadPage } from '../dist/experiments/run/page.js';
import { Rig } from '../dist/experiments/run/rig.js';
import { toLoadSetup } from '../dist/experiments/run/setup.js';
import { Owner } from '../dist/harness/process/owner.js';
import { inScratch, median, report } from './figures.js';

const {
  BENCH_RECORDINGS: RECORDINGS,
  BENCH_APPS: CHOSEN = '',
  BENCH_RUNS: RUNS = '3',
  BENCH_NETWORK: LAB_NETWORK,
} = process.env;
const NETWORK = LAB_NETWORK ? { labNetwork: LAB_NETWORK } : { labRttMs: 400 };
const WITHIN = (percent) => ({ atLeast: -percent, atMost: percent });

export default function replay() {
  return inScratch((scratch) => Owner.during((owner) => run(scratch, owner)));
}

async function run(scratch, owner) {
  // These are the tests' own, and in TypeScript.
  const { APPS, prepareFolders } = await conformance('apps');
  const { startNginx } = await conformance('nginx');
  const folder = RECORDINGS ?? scratch;
  mkdirSync(folder, { recursive: true });
  const folders = prepareFolders(scratch);
  const rig = owner.own(new Rig({}));

  for (const { name, path, waitFor } of APPS.filter((app) =>
    new RegExp(CHOSEN, 'i').test(app.name),
  )) {
    const file = join(folder, name.toLowerCase().replace(/'s|\./g, '').replaceAll(' ', '-'));
    const load = async (url, options) => {
      const given = { ...NETWORK, waitFor, insecure: true, screenshots: true, ...options };
      const [result] = await loadPage(rig, toLoadSetup(given), {
        url,
        place: { experiment: 'bench' },
      });
      const { outcome, endedBy, error } = result.measurement;
      if (outcome !== 'ok' || endedBy !== 'quiet') throw new Error(`${name}: ${error ?? endedBy}`);
      return result;
    };
    const loadLive = async (options) => {
      const nginx = await startNginx(folders);
      return load(nginx.url('https', path), options).finally(() => nginx.close());
    };
    const [live, recorded, replayed] = [[], [], []];
    // A browser's first load of an app is slower than the rest.
    await loadLive();
    // The kinds take turns, so that a machine that slows down slows them all.
    for (let i = 0; i < Number(RUNS); i++) {
      recorded.push(await loadLive({ bodies: true }));
      if (i === 0) writeFileSync(`${file}.har`, JSON.stringify(recorded[0].har));
      live.push(await loadLive());
      replayed.push(await load(recorded[0].measurement.url, { replay: `${file}.har` }));
    }
    writeFileSync(`${file}.live.png`, recorded[0].screenshot);
    writeFileSync(`${file}.replayed.png`, replayed[0].screenshot);
    judge(name, { live, recorded, replayed });
  }
}

async function conformance(name) {
  const path = new URL(`../test/e2e/full/conformance/${name}.ts`, import.meta.url).pathname;
  return (await runnerImport(path)).module;
}

function judge(name, { live, recorded, replayed }) {
  const usual = (loads, field) => median(loads.map(({ measurement }) => measurement[field]));
  const change = (loads, field) => (usual(loads, field) / usual(live, field) - 1) * 100;
  const tallies = replayed.map(({ measurement }) => measurement.replayed);
  const matched = tallies.map(({ requests, missed }) => 100 - (missed.count / requests) * 100);
  const figures = ['requests', 'transferBytes', 'loadMs'].map((one) =>
    Math.round(usual(live, one)),
  );
  console.log(`  ${name}: ${figures[0]} requests, ${figures[1]} bytes, load in ${figures[2]} ms`);
  report('  requests matched, in the worst replay', Math.min(...matched), '%', { atLeast: 95 });
  report('  bytes, replayed against live', change(replayed, 'transferBytes'), '%', WITHIN(10));
  report('  load time, replayed against live', change(replayed, 'loadMs'), '%', WITHIN(15));
  report('  time until quiet, replayed against live', change(replayed, 'durationMs'), '%');
  report('  pixels alike', likeness(recorded[0].screenshot, replayed[0].screenshot), '%', {
    atLeast: 99,
  });
  report('  load time, with bodies against without', change(recorded, 'loadMs'), '%');
  const strained = [live, recorded, replayed]
    .flat()
    .filter(({ measurement }) => measurement.strained);
  report('  loads on a strained machine', strained.length, `of ${3 * live.length}`);
  for (const gap of ['missed', 'bodiless', 'nearest']) {
    for (const url of new Set(tallies.flatMap((tally) => tally[gap].urls))) {
      console.log(`      ${gap}: ${url}`);
    }
  }
}

function likeness(...pictures) {
  const [a, b] = pictures.map((picture) => PNG.sync.read(picture).data);
  if (a.length !== b.length) return 0;
  let alike = 0;
  for (let at = 0; at < a.length; at += 4) if (a.readUInt32LE(at) === b.readUInt32LE(at)) alike++;
  return (alike / (a.length / 4)) * 100;
}
