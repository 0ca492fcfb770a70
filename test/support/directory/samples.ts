// The real directory documents, which are kept outside the repository.

import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { readDocuments } from '../../../directory/index.ts';

export const SAMPLES = '../shared/data/descriptors';
export const absent = !existsSync(SAMPLES);
export const WHERE = `(skipped without ${SAMPLES})`;

export function samplePaths() {
  if (absent) return [];
  return readdirSync(SAMPLES, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile() && !/\.json|zstd/.test(entry.name))
    .map((entry) => join(entry.parentPath, entry.name))
    .sort();
}

export async function readAll(paths, options = {}) {
  const all = [];
  for await (const each of readDocuments(paths, options)) all.push(each);
  return all;
}
