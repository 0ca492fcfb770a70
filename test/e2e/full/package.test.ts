import { execFileSync } from 'node:child_process';
import { chmodSync, existsSync, mkdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { scratch, torperf2 } from '../../support/cli.ts';

const NOBODY = ['setpriv', '--reuid=65534', '--regid=65534', '--clear-groups'];

/** Lays the packed package out as npm would, with only the packages that it declares. */
function install(folder) {
  const home = join(folder, 'node_modules/torperf2');
  mkdirSync(home, { recursive: true });
  const pack = ['pack', '--silent', '--ignore-scripts', '--pack-destination', folder];
  const tarball = join(folder, String(execFileSync('npm', pack)).trim());
  execFileSync('tar', ['-xf', tarball, '--strip-components=1', '-C', home]);
  const needed = Object.entries(JSON.parse(readFileSync('package-lock.json', 'utf8')).packages)
    .filter(([path, { dev }]) => !dev && existsSync(path) && !/.node_modules/.test(path))
    .map(([path]) => path);
  execFileSync('cp', ['-r', '--parents', ...needed, folder]);
  return join(home, 'dist/cli/main.js');
}

test('the packed package measures outside the checkout, as a user who is not root', async () => {
  const cwd = scratch();
  chmodSync(cwd, 0o777);
  const command = [...(process.getuid!() === 0 ? NOBODY : []), process.execPath, install(cwd)];
  const env = { HOME: cwd, TMPDIR: cwd, TORPERF2_CACHE: join(cwd, 'cache') };
  const run = await torperf2(['measure', '--json'], { cwd, command, env });
  expect(run.json(), run.stderr).toMatchObject([{ outcome: 'ok', requests: 77 }]);

  const program = `import { OUTCOMES } from 'torperf2/results'; console.log(OUTCOMES[0])`;
  const args = ['--input-type=module', '--eval', program];
  expect(String(execFileSync(process.execPath, args, { cwd }))).toBe('ok\n');
});
