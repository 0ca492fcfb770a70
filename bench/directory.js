// Directory documents: a whole consensus beside stem, and memory against the size of a tarball.

import { execFileSync } from 'node:child_process';
import { createWriteStream, existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { createGzip } from 'node:zlib';
import { pack } from 'tar-stream';
import { parseDocuments } from '../dist/directory/index.js';
import { inScratch, median, report } from './figures.js';

const SAMPLES = '../shared/data/descriptors/collector';
const CONSENSUS = join(SAMPLES, '2016-09-20-13-00-00-consensus');
const DESCRIPTORS = join(SAMPLES, 'relay-2016-10-02-16-05-00-server-descriptors');
const LIBRARY = new URL('../dist/directory/index.js', import.meta.url).href;
const RUNS = 9;

// Both parsers read the file, take the digest and touch every field, as stem parses lazily.
const OURS = `
  import { readFileSync } from 'node:fs';
  import { parseDocuments } from '${LIBRARY}';
  const cpuMs = () => (process.cpuUsage().user + process.cpuUsage().system) / 1000;
  for (let run = 0; run < ${RUNS}; run++) {
    const [wall, cpu] = [performance.now(), cpuMs()];
    const [{ relays, digest }] = parseDocuments(readFileSync(process.argv[1]));
    let weight = 0;
    for (const relay of relays) weight += Object.values(relay).length && relay.bandwidth;
    const [wallMs, ownMs] = [performance.now() - wall, cpuMs() - cpu];
    console.log(JSON.stringify({ wallMs, cpuMs: ownMs, result: [relays.length, weight, digest] }));
  }`;

const STEM = `
import json, sys, time, stem.descriptor
FIELDS = '''nickname fingerprint digest published address or_port dir_port or_addresses flags
  version_line protocols bandwidth measured is_unmeasured exit_policy'''.split()
for run in range(${RUNS}):
  wall, cpu = time.perf_counter(), time.process_time()
  document = next(stem.descriptor.parse_file(
    sys.argv[1], 'network-status-consensus-3 1.0', document_handler='DOCUMENT'))
  relays = document.routers.values()
  weight = sum([getattr(relay, name) for name in FIELDS] and relay.bandwidth for relay in relays)
  result = [len(relays), weight, document.digest()]
  print(json.dumps(dict(wallMs=(time.perf_counter() - wall) * 1000,
    cpuMs=(time.process_time() - cpu) * 1000, result=result)))`;

// Given `gc`, it also measures the memory held, at points across the second half of the tarball.
const STREAM = `
  import { readDocuments } from '${LIBRARY}';
  const [path, members] = process.argv.slice(1);
  const heldMiB = [];
  let count = 0;
  for await (const document of readDocuments(path)) {
    if (document.type === 'error') throw document;
    if (++count <= members / 2 || count % Math.ceil(members / 40) > 0 || !globalThis.gc) continue;
    // Buffers are freed in the background, and a second collection waits for that.
    gc();
    gc();
    const { heapUsed, external } = process.memoryUsage();
    heldMiB.push((heapUsed + external) / 2 ** 20);
  }
  console.log(JSON.stringify({ count, heldMiB, peakMiB: process.resourceUsage().maxRSS / 1024 }));`;

export default async function () {
  if (!existsSync(SAMPLES)) return console.log(`  skipped: ${SAMPLES} is absent`);
  besideStem();
  const descriptors = [...parseDocuments(readFileSync(DESCRIPTORS))].map(({ raw }) => raw);
  await memory('descriptors', descriptors, 10_000);
  await memory('consensuses', [readFileSync(CONSENSUS)], 20);
}

function besideStem() {
  const ours = node(OURS, [CONSENSUS]);
  const stem = jsonLines('/usr/bin/python3', ['-c', STEM, CONSENSUS]);
  const [got, wanted] = [ours, stem].map(([{ result }]) => result.join());
  if (got !== wanted) throw new Error(`torperf2 read ${got}, and stem ${wanted}`);
  for (const [key, name] of Object.entries({ wallMs: 'wall', cpuMs: 'CPU' })) {
    const [ourMs, stemMs] = [ours, stem].map((runs) => median(runs.map((run) => run[key])));
    report(`consensus of ${ours[0].result[0]} relays, ${name} time`, ourMs, 'ms');
    report(`the same with stem`, stemMs, 'ms');
    report(`as fast as stem, by ${name} time`, stemMs / ourMs, 'times', { atLeast: 10 });
  }
  report('as fast as stem on the first run, by CPU time', stem[0].cpuMs / ours[0].cpuMs, 'times');
}

/**
 * Peak memory is mostly garbage, and grows by chance in a longer run. So the target is on the memory
 * that is still held after a collection. That takes a run of its own, as collecting lowers the peak.
 */
function memory(kind, documents, few) {
  return inScratch(async (folder) => {
    const held = [];
    for (const members of [few, few * 10]) {
      const path = join(folder, `${members}.tar.gz`);
      await writeTarball(path, documents, members);
      const [{ count, peakMiB }] = node(STREAM, [path, members]);
      if (count !== members) throw new Error(`read ${count} of ${members} ${kind}`);
      // Optimized code can keep an earlier document alive in a suspended generator.
      const [{ heldMiB }] = node(STREAM, [path, members], ['--expose-gc', '--no-opt']);
      held.push(median(heldMiB));
      report(`peak memory, tarball of ${members} ${kind}`, peakMiB, 'MiB');
      report('memory held after collecting garbage', held.at(-1), 'MiB');
    }
    report('memory held for ten times as many', held[1] / held[0], 'times', { atMost: 1.1 });
  });
}

async function writeTarball(path, documents, members) {
  const tar = pack();
  const written = pipeline(tar, createGzip({ level: 1 }), createWriteStream(path));
  for (let index = 0; index < members; index++) {
    const bytes = documents[index % documents.length];
    await new Promise((resolve) => tar.entry({ name: `documents/${index}` }, bytes, resolve));
  }
  tar.finalize();
  await written;
}

function node(program, args, flags = []) {
  return jsonLines(process.execPath, [...flags, '--input-type=module', '-e', program, ...args]);
}

function jsonLines(command, args) {
  const lines = execFileSync(command, args, { encoding: 'utf8' }).trim().split('\n');
  return lines.map((line) => JSON.parse(line));
}
