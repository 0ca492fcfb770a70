// Expands `~` where no shell has: in files of settings, and after the `=` of a flag.

import { homedir } from 'node:os';

export function expandHome(path: string): string {
  return path === '~' || path.startsWith('~/') ? homedir() + path.slice(1) : path;
}
