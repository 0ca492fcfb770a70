// Arti's directory documents: keeping them between runs, and reading the consensus among them.
//
// Each Arti works on a copy, since only one at a time may update a cache. Guards are not kept.

import { randomUUID } from 'node:crypto';
import { existsSync } from 'node:fs';
import { cp, mkdir, readdir, readFile, rename, rm, stat } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { readGeoip } from '../../directory/geoip.ts';
import { EnvironmentError } from '../../errors.ts';
import { findGeoip } from '../setup/parts.ts';
import { onPath } from '../setup/programs.ts';
import type { Directory } from '../tor/relay-survey.ts';
import { PRIVATE } from './config.ts';

/** The times tell which consensus is the newest. */
const COPY = { recursive: true, preserveTimestamps: true };

/** Whether there was one to copy. Another run may be replacing it, and then there is none. */
export async function restoreCache(kept: string, folder: string): Promise<boolean> {
  if (!existsSync(kept)) return false;
  try {
    await cp(kept, folder, COPY);
    return true;
  } catch {
    await rm(folder, { recursive: true, force: true });
    return false;
  }
}

/** Call it once Arti has stopped. Its files belong together, so they are replaced together. */
export async function keepCache(folder: string, kept: string): Promise<void> {
  const [draft, old] = [`${kept}.${randomUUID()}`, `${kept}.${randomUUID()}`];
  try {
    await mkdir(dirname(kept), PRIVATE.folder);
    await cp(folder, draft, COPY);
    await rename(kept, old).catch(() => {});
    // If another run has just put its own there, that is as good.
    await rename(draft, kept).catch((error) => existsSync(kept) || Promise.reject(error));
  } finally {
    for (const path of [draft, old]) await rm(path, { recursive: true, force: true });
  }
}

/** Arti has no countries, so outside the lab they come from tor's file, if that is installed. */
export function directoryIn(cache: string, { inLab }: { inLab: boolean }): Directory {
  return {
    edition: () => newestConsensus(cache),
    async consensus() {
      const { parseDocuments } = await import('../../directory/parse.ts');
      const file = await newestConsensus(cache);
      const [document] = parseDocuments(await readFile(file), { file: "Arti's consensus" });
      if (document?.type === 'error') throw document;
      if (document && 'consensusMethod' in document) return document;
      throw new EnvironmentError("Arti's cache holds no consensus");
    },
    async countries(addresses) {
      const tor = inLab ? undefined : onPath('tor');
      const path = tor && findGeoip(tor);
      const countryOf = path ? await readGeoip(path).catch(() => undefined) : undefined;
      return new Map(addresses.map((address) => [address, countryOf?.(address)]));
    },
  };
}

/** Each consensus is a file of its own, named by its digest. */
async function newestConsensus(cache: string): Promise<string> {
  const folder = join(cache, 'dir_blobs');
  const names = (await readdir(folder)).filter((name) => /^con_microdesc_[\w-]+$/.test(name));
  const dated = await Promise.all(
    names.map(async (name) => ({ name, at: (await stat(join(folder, name))).mtimeMs })),
  );
  const [newest] = dated.sort((a, b) => b.at - a.at);
  if (!newest) throw new EnvironmentError("Arti's cache holds no consensus");
  return join(folder, newest.name);
}
