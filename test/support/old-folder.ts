// The data folder that the first release wrote, and what that release read from it.

import { cpSync, readFileSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import { folderWith } from './folder.ts';

const FIXTURE = 'test/fixtures/version-2';

export function copyOfOldFolder() {
  const folder = folderWith()('data');
  cpSync(`${FIXTURE}/data`, folder, { recursive: true });
  return folder;
}

export const asRead = (name) => String(gunzipSync(readFileSync(`${FIXTURE}/as-read/${name}.gz`)));

export const parseLines = (text) =>
  text
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
