// Private temporary folders that never outlive the process.

import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { EnvironmentError, messageOf } from '../../errors.ts';
import { removeIfWeDie } from './watchdog.ts';
import type { Closable } from './owner.ts';

export interface Scratch extends Closable {
  path: string;
}

export async function makeScratch(name: string): Promise<Scratch> {
  const path = await mkdtemp(join(resolve(tmpdir()), `torperf2-${name}-`)).catch((cause) => {
    throw new EnvironmentError(
      `cannot make a temporary folder (${messageOf(cause)}); set TMPDIR to a writable folder`,
      { cause },
    );
  });
  const watchdog = removeIfWeDie(path);
  return {
    path,
    close: async () => {
      await rm(path, { recursive: true, force: true, maxRetries: 5 });
      await watchdog.close();
    },
  };
}
