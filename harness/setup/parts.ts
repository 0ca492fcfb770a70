// The parts that torperf2 needs from the system, and where each one is.

import { existsSync, readdirSync, realpathSync } from 'node:fs';
import { homedir } from 'node:os';
import { join, resolve } from 'node:path';
import { EnvironmentError } from '../../errors.ts';
import { installedVersion } from './apt.ts';
import { outputOf } from './commands.ts';
import { findGeckodriver, firefoxOnPath, onPath } from './programs.ts';

export interface SetupPart {
  name: 'tor' | 'geoip' | 'firefox' | 'Xvfb' | 'font' | 'geckodriver' | 'arti';
  required: boolean;
  path: string | undefined;
  debianPackage?: string;
}

/** Starts no program, so it is quick enough to come before every run. */
export function findParts(root: string): SetupPart[] {
  const tor = onPath('tor');
  return [
    { name: 'tor', required: true, path: tor, debianPackage: 'tor' },
    { name: 'geoip', required: false, path: tor && findGeoip(tor), debianPackage: 'tor-geoipdb' },
    { name: 'firefox', required: true, path: firefoxOnPath(), debianPackage: 'firefox-esr' },
    { name: 'Xvfb', required: true, path: onPath('Xvfb'), debianPackage: 'xvfb' },
    { name: 'font', required: false, path: findFont(root), debianPackage: 'fonts-dejavu-core' },
    { name: 'geckodriver', required: false, path: findGeckodriver() },
  ];
}

export function versionOf({ name, path, debianPackage }: SetupPart): string | undefined {
  if (!path || name === 'font') return undefined;
  // Xvfb has no flag that prints its version.
  if (name === 'Xvfb' || name === 'geoip') return debianPackage && installedVersion(debianPackage);
  return outputOf([path, '--version'])?.match(/\d+(\.\w+)+(-\w+)*/)?.[0];
}

export function assertComplete(parts: readonly SetupPart[]): void {
  const missing = parts.filter((part) => part.required && !part.path);
  if (missing.length === 0) return;
  const names = missing.map((part) => part.name).join(', ');
  const packages = missing.map((part) => part.debianPackage).join(' ');
  throw new EnvironmentError(
    `still not on PATH: ${names}; install ${packages} (Debian's names) and run "torperf2 setup" again`,
  );
}

export function findGeoip(tor: string): string | undefined {
  const path = resolve(realpathSync(tor), '../../share/tor/geoip');
  return existsSync(path) ? path : undefined;
}

function findFont(root: string): string | undefined {
  const folders = ['/usr/share/fonts', '/usr/local/share/fonts', `${homedir()}/.local/share/fonts`];
  for (const folder of folders.map((path) => join(root, path))) {
    const font = filesUnder(folder).find(isTextFont);
    if (font) return join(folder, font);
  }
  return undefined;
}

/** With only icon fonts, the browser draws every letter as a box. */
function isTextFont(file: string): boolean {
  return /\.(ttf|ttc|otf)$/i.test(file) && !/awesome|icon|emoji|symbol|glyph/i.test(file);
}

function filesUnder(folder: string): string[] {
  try {
    return readdirSync(folder, { recursive: true, encoding: 'utf8' });
  } catch {
    return [];
  }
}
