// Keeps tor's directory documents between runs, so that it need not download them each time.
//
// Each tor works on a copy, since two that share the files would damage them. Guards are not kept.

import { randomUUID } from 'node:crypto';
import { copyFile, mkdir, readFile, rename, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { codeOf } from '../../errors.ts';

const CERTIFICATES = 'cached-certs';
const CONSENSUS = 'cached-microdesc-consensus';
/** Not `cached-descriptors`, which holds the bridges. */
const FILES = [CERTIFICATES, CONSENSUS, 'cached-microdescs', 'cached-microdescs.new'];

/** tor checks every document that it reads, so a cut file or a mix of two runs' is harmless. */
export async function copyDirectoryCache(from: string, to: string): Promise<void> {
  await mkdir(to, { recursive: true, mode: 0o700 });
  for (const name of FILES) {
    if (name === CONSENSUS && !(await hasCertificates(from))) continue;
    const draft = join(to, `.${randomUUID()}`);
    try {
      await copyFile(join(from, name), draft);
      await rename(draft, join(to, name));
    } catch (error) {
      await rm(draft, { force: true });
      if (codeOf(error) !== 'ENOENT') throw error;
    }
  }
}

/** A tor that starts with a consensus which it cannot verify stands still for minutes. */
async function hasCertificates(folder: string): Promise<boolean> {
  const text = await readFile(join(folder, CERTIFICATES), 'latin1').catch(() => '');
  return text.endsWith('-----END SIGNATURE-----\n');
}
