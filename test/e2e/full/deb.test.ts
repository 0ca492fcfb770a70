// The Debian package, built and unpacked but not installed.

import { execFileSync, spawnSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { copyOfOldFolder } from '../../support/old-folder.ts';

const output = (program, ...args) =>
  execFileSync(program, args, { encoding: 'utf8', maxBuffer: 2 ** 24 }).trim();
const hasTools = spawnSync('dpkg-shlibdeps', ['--version']).status === 0;

describe.skipIf(!hasTools)('the Debian package (skipped without dpkg-dev)', () => {
  let folder, deb, listing;
  const unpacked = (path) => join(folder, 'root', path);
  const torperf2 = (...args) =>
    output(process.execPath, unpacked('usr/lib/torperf2/dist/cli/main.js'), ...args);

  beforeAll(() => {
    folder = mkdtempSync(join(tmpdir(), 'torperf2-test-'));
    const build = 'umask 077; exec "$0" packaging/build-deb.js --fast --to "$1"';
    deb = output('sh', '-c', build, process.execPath, folder);
    output('dpkg-deb', '--raw-extract', deb, unpacked(''));
    listing = output('dpkg-deb', '--contents', deb);
  }, 120_000);
  afterAll(() => rmSync(folder, { recursive: true, force: true }), 60_000);

  test('has the command, the unit, and the config as a conffile', () => {
    expect(listing).toMatch(/^-rwxr-xr-x .* \.\/usr\/bin\/torperf2$/m);
    expect(listing).toContain('./lib/systemd/system/torperf2.service');
    expect(readFileSync(unpacked('DEBIAN/conffiles'), 'utf8')).toBe(
      '/etc/torperf2/torperf2.yaml\n',
    );
  });

  test("belongs to root and is readable by all, whatever the builder's umask", () => {
    const proper = /^(-rw-r--r--|[-d]rwxr-xr-x) root\/root /;
    expect(listing.split('\n').filter((line) => !proper.test(line))).toEqual([]);
  });

  test('holds no development package, foreign binary, data folder or enabling link', () => {
    expect(listing).not.toMatch(/node_modules\/(vitest|typescript|prettier)\//);
    expect(listing).not.toMatch(/win32-|darwin-|selenium-manager|sqlite3\.c| \.\/var\/|\.wants\//);
  });

  test('takes any supported Node, since its modules use the stable Node-API', () => {
    const depends = output('dpkg-deb', '--field', deb, 'Depends').split(', ');
    expect(depends.filter((name) => name.startsWith('nodejs'))).toEqual(['nodejs (>= 20.19)']);
  });

  test('can load each of its dependencies, the compiled ones too', () => {
    const { dependencies } = JSON.parse(readFileSync('package.json', 'utf8'));
    const script = unpacked('usr/lib/torperf2/load.js');
    const imports = Object.keys(dependencies).map((name) => `import '${name}';`);
    const query = `import { connect } from './dist/results/store/database.js';
      console.log(connect(':memory:').prepare('select 6 * 7').pluck().get());`;
    writeFileSync(script, [...imports, query].join('\n'));
    expect(output(process.execPath, script)).toBe('42');
  });

  test("has the views' style sheets and scripts", () => {
    const report = join(folder, 'report.html');
    torperf2('report', '--out', copyOfOldFolder(), '--to', report);
    expect(readFileSync(report, 'utf8')).toMatch(/--paper:.*\.pv-waterfall.*function regroup/s);
  });

  test('has a default config that passes a dry run', () => {
    const schedule = torperf2('run', unpacked('etc/torperf2/torperf2.yaml'), '--dry-run');
    expect(schedule).toContain('data folder /var/lib/torperf2');
    expect(schedule).toContain('onion/5MiB');
  });

  test('has commented settings that pass a dry run once they are uncommented', () => {
    const config = readFileSync(unpacked('etc/torperf2/torperf2.yaml'), 'utf8');
    const file = join(folder, 'all.yaml');
    writeFileSync(file, config.replace(/^( *)#(?=\S| {2}\S)/gm, '$1'));
    const schedule = torperf2('run', file, '--dry-run');
    expect(schedule).toContain('Source op-example');
    expect(schedule).toContain('exit/5MiB');
  });
});
