// Clean-up that happens even when this process is killed with SIGKILL.

import { spawn } from 'node:child_process';
import type { Closable } from './owner.ts';

/**
 * Starts a shell that waits on a pipe from this process. `close` sends it a line, and it exits. If
 * the pipe closes with no line, this process has died, and the shell runs `script` with `argument`
 * as `$1`.
 */
function watchdog(script: string, argument: string): Closable {
  const shell = spawn(
    '/bin/sh',
    ['-c', `read -r _ || { ${script}; }`, 'torperf2-watchdog', argument],
    {
      detached: true,
      cwd: '/',
      env: { PATH: '/usr/bin:/bin' },
      stdio: ['pipe', 'ignore', 'ignore'],
    },
  );
  const ended = new Promise<void>((resolve) => {
    shell.once('exit', () => resolve()).once('error', () => resolve());
  });
  // Writing fails if someone has killed the watchdog, which does no harm.
  shell.stdin.on('error', () => {});
  return {
    close: () => {
      shell.stdin.end('\n');
      return ended;
    },
  };
}

/** SIGTERM comes first so that Xvfb can remove its socket. */
export function endGroupIfWeDie(id: number): Closable {
  return watchdog('kill -s TERM -- "-$1" && sleep 1 && kill -s KILL -- "-$1"', String(id));
}

/** A child that has not ended yet may write there again, so the removal is repeated. */
export function removeIfWeDie(path: string): Closable {
  const round = 'sleep 1.5; [ -e "$1" ] || break; rm -rf -- "$1"';
  return watchdog(`for _ in 1 2 3 4 5 6 7 8; do ${round}; done`, path);
}
