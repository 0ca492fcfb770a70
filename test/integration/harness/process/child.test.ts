// Real child processes, and the watchdogs that end them when their parent cannot.

import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readFileSync, statSync } from 'node:fs';
import { expect, onTestFinished, test, vi } from 'vitest';
import { EnvironmentError } from '../../../../errors.ts';
import { Child } from '../../../../harness/process/child.ts';
import { makeScratch } from '../../../../harness/process/scratch.ts';
import { askVersion } from '../../../../harness/process/version.ts';
import { folderWith } from '../../../support/folder.ts';
import { until } from '../../../support/wire.ts';

function shell(script, options = {}) {
  const child = new Child({ name: 'sh', command: '/bin/sh', args: ['-c', script], ...options });
  onTestFinished(() => child.close());
  return child;
}

/** A zombie counts as gone: in a container, nobody may reap it. */
function isGone(pid) {
  try {
    return /\) Z /.test(readFileSync(`/proc/${pid}/stat`, 'utf8'));
  } catch {
    return true;
  }
}

test('an announcement is found on either output, even one made before the wait', async () => {
  const child = shell('echo port 80 >&2; echo more >&2; echo ready; sleep 60');
  await Promise.all([child.announcement(/ready/), child.announcement(/more/)]);
  expect(await child.announcement(/port (\d+)/)).toBe('80');
});

test('a death is explained by the exit code and the last lines', async () => {
  const child = shell('printf "1\\n2\\n\\n3\\n4"; exit 7');
  await expect(child.announcement(/ready/)).rejects.toThrow('sh exited with code 7: 2 3 4');
  expect(await child.exitError()).toBeInstanceOf(EnvironmentError);
});

test('a command that cannot be started is an environment error', async () => {
  const path = folderWith({ plain: '' });
  for (const command of [path('absent'), path('plain'), path('plain/below')]) {
    const asking = askVersion('tor', command, /./);
    await expect(asking).rejects.toThrow(EnvironmentError);
    await expect(asking).rejects.toThrow(/not a working tor.*could not be started/);
  }
});

test('a version is read from a program that exits at once', async () => {
  expect(await askVersion('node', process.execPath, /^v(.*)/)).toBe(process.versions.node);
});

test('a wait ends at its time limit, or when it is called off', async () => {
  const child = shell('sleep 60');
  await expect(child.announcement(/x/, undefined, 10)).rejects.toThrow('not ready after 0.01 s');
  await expect(child.announcement(/x/, AbortSignal.abort('stop'))).rejects.toBe('stop');
});

test('closing asks with SIGTERM first', async () => {
  const script = 'trap "exit 3" TERM; echo ready; while :; do sleep 0.05; done';
  const child = shell(script, { graceMs: 20_000 });
  await child.announcement(/ready/);
  await child.close();
  expect(child.died.reason.message).toMatch('exited with code 3');
});

test('closing kills a child that ignores SIGTERM, with its descendants', async () => {
  const child = shell('trap "" TERM; sleep 60 & echo $!; wait', { graceMs: 50 });
  const descendant = await child.announcement(/\d+/);
  await child.close();
  expect(child.died.reason.message).toMatch('was killed by SIGKILL');
  await until(() => isGone(descendant));
});

test('descendants do not outlive a child that exits by itself', async () => {
  const descendant = await shell('sleep 60 & echo $!').announcement(/\d+/);
  await until(() => isGone(descendant));
});

test('a scratch folder is private and goes when it is closed', async () => {
  const scratch = await makeScratch('test');
  const { mode } = statSync(scratch.path);
  await scratch.close();
  expect([mode & 0o777, existsSync(scratch.path)]).toEqual([0o700, false]);
});

test('a temporary folder that cannot be made names TMPDIR', async () => {
  vi.stubEnv('TMPDIR', folderWith()('absent'));
  onTestFinished(() => void vi.unstubAllEnvs());
  await expect(makeScratch('test')).rejects.toThrow(/set TMPDIR/);
});

test('after SIGKILL of the parent, its children and its scratch folder go away', async () => {
  const built = (name) =>
    new URL(`../../../../dist/harness/process/${name}.js`, import.meta.url).href;
  const script = `
    const { Child } = await import(${JSON.stringify(built('child'))});
    const { makeScratch } = await import(${JSON.stringify(built('scratch'))});
    const { path } = await makeScratch('odd $name *');
    const args = ['-c', 'trap "" TERM; touch file; sleep 60 & echo $!; wait'];
    const child = new Child({ name: 'sh', command: '/bin/sh', args, cwd: path });
    console.log(JSON.stringify({ path, pids: [child.pid, await child.announcement(/\\d+/)] }));`;
  const temporary = folderWith({ neighbour: '' });
  const parent = spawn(process.execPath, ['--input-type=module', '-e', script], {
    env: { ...process.env, TMPDIR: temporary() },
    stdio: ['ignore', 'pipe', 'inherit'],
  });
  onTestFinished(() => void parent.kill('SIGKILL'));
  const { path, pids } = JSON.parse(String((await once(parent.stdout, 'data'))[0]));
  expect([existsSync(path), ...pids.map(isGone)]).toEqual([true, false, false]);
  parent.kill('SIGKILL');
  await until(() => pids.every(isGone) && !existsSync(path));
  expect(existsSync(temporary('neighbour'))).toBe(true);
});
