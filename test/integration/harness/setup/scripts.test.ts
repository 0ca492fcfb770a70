// The build script in a scratch checkout, with the real compiler and a shell script as npm.

import { execFile } from 'node:child_process';
import fs from 'node:fs';
import { resolve } from 'node:path';
import { promisify } from 'node:util';
import { expect, test } from 'vitest';
import { Machine } from './machine.ts';

class Checkout extends Machine {
  constructor() {
    super();
    fs.cpSync('scripts', this.path('scripts'), { recursive: true });
    // This checkout has no options to document.
    this.write('scripts/document-options.js', '');
    const compilerOptions = { rootDir: '.', outDir: 'dist', types: [], lib: ['es5'] };
    this.write('tsconfig.json', JSON.stringify({ compilerOptions, include: ['cli'] }));
    this.write('package.json', '{ "type": "module", "engines": { "node": ">=999.1" } }');
    this.write('cli/main.ts', 'export const answer = 1;');
    this.lock('1.0.0');
    this.program(
      'npm',
      `cp package-lock.json node_modules/.package-lock.json
       ln -sfn '${resolve('node_modules/typescript')}' node_modules/typescript`,
    );
  }

  lock(version: string): void {
    const packages = { 'node_modules/typescript': { version } };
    this.write('package-lock.json', JSON.stringify({ packages }));
  }

  node(...args: string[]) {
    return promisify(execFile)(process.execPath, args, { cwd: this.root });
  }

  build() {
    return this.node('scripts/build.js');
  }
}

test('a fresh clone is installed and built once, even by two runs at a time', async () => {
  const checkout = new Checkout();
  const runs = await Promise.all([checkout.build(), checkout.build()]);
  expect(runs.flatMap((run) => run.stderr.match(/Building/g) ?? [])).toHaveLength(1);
  expect(runs.map((run) => run.stdout)).toEqual(['', '']);
  expect(checkout.calls('npm')).toEqual([expect.stringContaining('--include=dev')]);
  expect(fs.statSync(checkout.path('dist/cli/main.js')).mode & 0o111).toBe(0o111);
  expect(await checkout.build()).toEqual({ stdout: '', stderr: '' });
});

test('the output of a removed source leaves dist', async () => {
  const checkout = new Checkout();
  const source = checkout.write('cli/old.ts', 'export {};');
  await checkout.build();
  expect(checkout.has('dist/cli/old.js')).toBe(true);
  fs.rmSync(source);
  await checkout.build();
  expect(fs.readdirSync(checkout.path('dist/cli'))).toEqual(['main.js']);
});

test('a failed build shows the error, and is not taken for a finished one', async () => {
  const checkout = new Checkout();
  checkout.write('cli/main.ts', 'export const answer: string = 1;');
  const failure = { code: 3, stdout: '', stderr: expect.stringContaining('TS2322') };
  await expect(checkout.build()).rejects.toMatchObject(failure);
  await expect(checkout.build()).rejects.toMatchObject(failure);
});

test('packages are installed again only when the lock file changes', async () => {
  const checkout = new Checkout();
  const code = "import('./scripts/packages.js').then((m) => m.ensurePackages())";
  await checkout.node('-e', code);
  await checkout.node('-e', code);
  expect(checkout.calls('npm')).toHaveLength(1);
  checkout.lock('2.0.0');
  await checkout.node('-e', code);
  expect(checkout.calls('npm')).toHaveLength(2);
});

test('a Node that is too old is refused before anything is installed', async () => {
  const checkout = new Checkout();
  await expect(checkout.node('scripts/set-up.js')).rejects.toThrow('install Node 999.1 or later');
  expect(checkout.calls('npm')).toEqual([]);
});
