// What the benchmarks share: running the command, and reporting a figure against its target.

import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { startLab } from '../dist/harness/lab/lab.js';
import { loadNetwork } from '../dist/harness/lab/network-file.js';
import { borrowLab, shareLab } from '../dist/harness/lab/sharing.js';
import { Owner } from '../dist/harness/process/owner.js';
import { makeScratch } from '../dist/harness/process/scratch.js';
import { findTor } from '../dist/harness/setup/programs.js';

export const MAIN = fileURLToPath(new URL('../dist/cli/main.js', import.meta.url));

/** For `node --import`: prints the processor time and peak memory as a last line of JSON. */
export const USAGE = `data:text/javascript,import { readFileSync } from 'node:fs';
  process.once('beforeExit', () => {
    const peakKiB = parseInt(readFileSync('/proc/self/status', 'utf8').split('VmHWM:')[1]);
    console.log(JSON.stringify({ ...process.cpuUsage(), peakKiB }));
  });`;

export function median(values) {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

/** A missed target makes the run exit with 1, after every figure has been printed. */
export function report(name, value, unit, { atMost, atLeast } = {}) {
  const met = value <= (atMost ?? Infinity) && value >= (atLeast ?? -Infinity);
  const bounds = [
    atLeast !== undefined && `at least ${atLeast}`,
    atMost !== undefined && `at most ${atMost}`,
  ];
  const target = bounds.filter(Boolean).join(', ');
  const verdict =
    (atMost ?? atLeast) === undefined ? '' : `  (${target}: ${met ? 'met' : 'MISSED'})`;
  const shown = Number(value.toPrecision(3)).toLocaleString('en-US', { maximumFractionDigits: 4 });
  console.log(`  ${name.padEnd(58)}${shown.padStart(10)} ${unit}${verdict}`);
  if (!met) process.exitCode = 1;
}

export async function inScratch(work) {
  const scratch = await makeScratch('bench');
  try {
    return await work(scratch.path);
  } finally {
    await scratch.close();
  }
}

/** Runs a Node program, and gives the time at which each line of its output came. */
export async function timeLines(args, options = {}) {
  const startedAt = performance.now();
  const child = spawn(process.execPath, args, { stdio: ['ignore', 'pipe', 'pipe'], ...options });
  const lines = [];
  let [partial, stderr] = ['', ''];
  child.stderr.on('data', (text) => (stderr += text));
  child.stdout.on('data', (chunk) => {
    const pieces = (partial + chunk).split('\n');
    partial = pieces.pop();
    for (const text of pieces) lines.push({ text, atMs: performance.now() - startedAt });
  });
  const [code] = await once(child, 'close');
  if (code !== 0) throw new Error(`${args.join(' ')} exited with ${code}: ${stderr.slice(-500)}`);
  return { lines, totalMs: performance.now() - startedAt };
}

/** Runs `work` with a lab that commands given --lab reuse, and a scratch folder. */
export function withLab(work, labNetwork) {
  return Owner.during(async (owner) => {
    const { path } = owner.own(await makeScratch('bench'));
    const network = loadNetwork(labNetwork);
    const lab = owner.own((await borrowLab(network)) ?? (await startSharedLab(network, owner)));
    return work({ lab: lab.description, folder: path, owner });
  });
}

async function startSharedLab(network, owner) {
  const lab = await startLab(findTor(), undefined, network);
  owner.own(await shareLab(lab.description));
  return lab;
}

/** The preferences that send a Firefox straight to tor, with ports 80 and 443 led to the lab's. */
export function straightToTor(tor, lab) {
  return {
    'network.proxy.type': 1,
    'network.proxy.socks': tor.facts.socks.host,
    'network.proxy.socks_port': tor.facts.socks.port,
    'network.proxy.socks_remote_dns': true,
    'network.proxy.socks5_remote_dns': true,
    'network.socket.forcePort': `80=${lab.portMap[80]};443=${lab.portMap[443]}`,
  };
}
