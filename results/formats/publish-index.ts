// OnionPerf's `index.xml`, from which CollecTor learns what to fetch.

import { createHash } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { readdir, readFile, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { z } from 'zod';
import { InputError } from '../../errors.ts';
import { writeAtomically } from '../store/files.ts';

export const INDEX_FILE = 'index.xml';
/** Nothing else in the folder is announced, and these names need no escaping. */
export const DAILY_FILE = /^[\w-][\w.-]*\.(tpf|onionperf\.analysis\.json\.xz)$/;

/** By name, so that only a file that has changed is read again. */
export const indexedSchema = z.record(
  z.string(),
  z.object({ size: z.number(), mtimeMs: z.number(), sha256: z.base64() }),
);
type Indexed = z.infer<typeof indexedSchema>;

/** A web site's `index.xml`, or one that lists more than daily files, is not ours to replace. */
export async function refuseOthersIndex(folder: string): Promise<void> {
  const path = join(folder, INDEX_FILE);
  const text = await readFile(path, 'utf8').catch(() => '');
  const rest = text
    .replace(/<file name="([^"]*)"[^<>]*>/g, (tag, name: string) =>
      DAILY_FILE.test(name) ? '' : tag,
    )
    .replace(/<\?xml[^<>]*>|<\/?files\/?>/g, '');
  if (rest.trim() === '') return;
  throw new InputError(
    `${path} is not an index of daily files; move it, or publish to another folder`,
  );
}

export async function updateIndex(folder: string, before: Indexed): Promise<Indexed> {
  const indexed: Indexed = {};
  let text = "<?xml version='1.0' encoding='ASCII'?>\n<files>\n";
  for (const name of (await readdir(folder)).filter((one) => DAILY_FILE.test(one)).toSorted()) {
    const stats = await stat(join(folder, name)).catch(() => undefined);
    if (!stats?.isFile()) continue;
    const { size, mtimeMs } = stats;
    const known = before[name];
    const same = known?.size === size && known.mtimeMs === mtimeMs;
    const sha256 = same ? known.sha256 : await digest(join(folder, name));
    indexed[name] = { size, mtimeMs, sha256 };
    const modified = stats.mtime.toISOString().slice(0, 19).replace('T', ' ');
    text += `  <file name="${name}" size="${size}" last_modified="${modified}" sha256="${sha256}"/>\n`;
  }
  text += '</files>\n';
  const path = join(folder, INDEX_FILE);
  if (text !== (await readFile(path, 'utf8').catch(() => ''))) await writeAtomically(path, text);
  return indexed;
}

async function digest(path: string): Promise<string> {
  const hash = createHash('sha256');
  for await (const chunk of createReadStream(path)) hash.update(chunk as Buffer);
  return hash.digest('base64');
}
