// Runs a lab and some loads in a network namespace, and counts the packets that leave it.

import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { expect } from 'vitest';
import { MAIN, scratch } from './cli.ts';

/** With the path of an Arti, that is tried too. */
export async function expectConfined(network, arti = '') {
  const script = ['sh', 'test/e2e/full/browser/confinement.sh', process.execPath, MAIN, scratch()];
  const args = ['--map-root-user', '--net', ...script, network, arti];
  const { stdout } = await promisify(execFile)('unshare', args);
  expect(stdout.trim().split('\n')).toEqual([
    'neighbour by its address: failed',
    'page that reaches for the neighbour: ok',
    ...(arti ? ['with Arti, the neighbour and that page: failed, ok'] : []),
    'without Tor in the lab, the neighbour and that page: failed, ok',
    'without Tor or the lab, the neighbour and this machine: failed, failed',
    'packets sent by torperf2: 0',
    'neighbour without torperf2: reached',
  ]);
}
