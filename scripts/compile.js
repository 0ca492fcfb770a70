// Compiles the sources into dist when they have changed.

import { createHash } from 'node:crypto';
import fs from 'node:fs';
import { basename, dirname, join, relative, resolve } from 'node:path';
import { fail, once, readJson, root, run } from './checkout.js';
import { ensurePackages } from './packages.js';

const TSC = join(root, 'node_modules/typescript/bin/tsc');
const MAIN = join(root, 'dist/cli/main.js');
const DOCUMENT_OPTIONS = join(root, 'scripts/document-options.js');
const STAMP = join(root, 'dist/.source-hash');
const EMITTED = /^TSFILE: +(.*)\n/gm;

export async function ensureBuild() {
  if (isStale()) await ensurePackages();
  await once(isStale, compile);
}

function isStale() {
  const isBuilt = fs.existsSync(MAIN) && fs.existsSync(STAMP);
  return !isBuilt || fs.readFileSync(STAMP, 'utf8') !== sourceHash();
}

// Overwrites dist and then removes what is left over, so that a running torperf2 finds its files.
function compile() {
  console.error('Building torperf2');
  const hash = sourceHash();
  fs.rmSync(STAMP, { force: true });
  const sources = sourceFiles();
  // Scripts that run in a browser have other globals, and so projects of their own.
  const projects = sources.filter((file) => basename(file) === 'tsconfig.json');
  const sheets = sources.filter((file) => file.endsWith('.css'));
  const emitted = new Set([...projects.flatMap(emit), ...sheets.map(copyToDist)]);
  for (const file of filesAt('dist')) if (!emitted.has(file)) fs.rmSync(file);
  if (run(process.execPath, [DOCUMENT_OPTIONS]).status !== 0) fail('cannot document the options');
  fs.chmodSync(MAIN, 0o755);
  fs.writeFileSync(STAMP, hash);
}

function emit(project) {
  const { status, stdout } = run(process.execPath, [TSC, '-p', project, '--listEmittedFiles'], {
    stdio: ['ignore', 'pipe', 2],
    encoding: 'utf8',
  });
  process.stderr.write(stdout.replace(EMITTED, ''));
  if (status !== 0) fail('the build failed; the messages from tsc are above');
  return [...stdout.matchAll(EMITTED)].map(([, path]) => resolve(root, path));
}

function copyToDist(file) {
  const copy = join(root, 'dist', relative(root, file));
  fs.mkdirSync(dirname(copy), { recursive: true });
  fs.copyFileSync(file, copy);
  return copy;
}

function sourceFiles() {
  const settings = ['tsconfig.json', 'package.json', 'package-lock.json'];
  return [...settings, ...readJson('tsconfig.json').include].flatMap(filesAt);
}

function sourceHash() {
  const hash = createHash('sha256');
  for (const file of sourceFiles()) {
    hash.update(`\0${file.slice(root.length)}\0`).update(fs.readFileSync(file));
  }
  return hash.digest('hex');
}

function filesAt(name) {
  const path = join(root, name);
  const stats = fs.statSync(path, { throwIfNoEntry: false });
  if (!stats?.isDirectory()) return stats ? [path] : [];
  const children = fs.readdirSync(path).sort();
  return children.flatMap((child) => filesAt(join(name, child)));
}
