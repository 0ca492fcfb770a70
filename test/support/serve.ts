// A real `torperf2 serve` on a data folder.

import { expect } from 'vitest';
import { eventually, start } from './cli.ts';

export async function serve(out) {
  const run = start(['serve', '--listen', '127.0.0.1:0', '--out', out]);
  const address = /http:\/\/127\.0\.0\.1:\d+/;
  await eventually(() => expect(run.stdout + run.stderr).toMatch(address), 30_000);
  return { run, url: address.exec(run.stdout + run.stderr)[0] };
}
