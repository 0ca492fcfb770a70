// Reads the scripts and style sheets that the build has put in dist, to be handed to a browser.

import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { PACKAGE_FOLDER } from './version.ts';

/** `path` is that of the source from the project's root, with `.js` for `.ts`. */
export function readAsset(path: string): string {
  return readFileSync(join(PACKAGE_FOLDER, 'dist', path), 'utf8');
}
