// Installs whichever parts are missing.

import { existsSync, mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { messageOf } from '../../errors.ts';
import { type Host, installedVersion, installPackages } from './apt.ts';
import { type Download, installGeckodriver } from './geckodriver.ts';
import { findParts, type SetupPart } from './parts.ts';
import { cacheFolder } from './programs.ts';

export interface InstallOptions {
  /** Whether to try hard for optional parts: again after a failure, and for minutes if need be. */
  retry: boolean;
  extraPackages?: readonly string[];
  host?: Host;
  download?: Download;
}

/** Returns the parts as they are afterwards, and says nothing when all were in place. */
export async function installMissing(options: InstallOptions): Promise<SetupPart[]> {
  const { retry, extraPackages = [], host = thisHost(), download } = options;
  const wanted = findParts(host.root).filter(
    (part) => !part.path && (part.required || retry || !existsSync(failureNote(part))),
  );
  const wants = (name: SetupPart['name']): boolean => wanted.some((part) => part.name === name);

  const packages = [...wanted.flatMap((part) => part.debianPackage ?? []), ...extraPackages].filter(
    (name) => !installedVersion(name),
  );
  if (packages.includes('tor')) {
    installPackages(packages, host);
  } else {
    installPackages(
      packages.filter((name) => name !== 'tor-geoipdb'),
      host,
    );
    if (packages.includes('tor-geoipdb')) addGeoipToExistingTor(host);
  }
  if (wants('geckodriver')) await installGeckodriver(host.say, retry, download);

  const parts = findParts(host.root);
  for (const part of parts) if (!part.required && wants(part.name)) rememberOutcome(part, host);
  return parts;
}

// tor-geoipdb depends on a tor at least as new as itself, so we ask for the installed tor's version.
// A newer one would upgrade and restart that tor. Beside a hand-built tor, any version would bring
// in Debian's tor and its service.
function addGeoipToExistingTor(host: Host): void {
  const version = installedVersion('tor');
  if (version) installPackages([`tor-geoipdb=${version}`], host);
}

function rememberOutcome(part: SetupPart, host: Host): void {
  const note = failureNote(part);
  try {
    if (part.path) return rmSync(note, { force: true });
    mkdirSync(dirname(note), { recursive: true });
    writeFileSync(note, `Could not install ${part.name}. "torperf2 setup" tries again.\n`);
  } catch (error) {
    host.say(`Cannot write to the cache (${messageOf(error)}); TORPERF2_CACHE moves it.`);
  }
}

function failureNote(part: SetupPart): string {
  return join(cacheFolder(), 'not-installed', part.name);
}

function thisHost(): Host {
  return { root: '/', isRoot: process.getuid?.() === 0, say: (line) => console.error(line) };
}
