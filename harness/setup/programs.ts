// Finds the programs that torperf2 runs. Nothing here downloads, installs or starts anything.

import { accessSync, constants, realpathSync, statSync } from 'node:fs';
import { homedir } from 'node:os';
import { delimiter, dirname, join, resolve, sep } from 'node:path';
import { codeOf, EnvironmentError, spellOut, type Message } from '../../errors.ts';

export function cacheFolder(): string {
  const { TORPERF2_CACHE, XDG_CACHE_HOME } = process.env;
  return resolve(TORPERF2_CACHE || join(XDG_CACHE_HOME || join(homedir(), '.cache'), 'torperf2'));
}

export function findTor(path?: string, option = 'tor'): string {
  if (path !== undefined) return chosen('tor', path, option);
  return (
    onPath('tor') ?? missing('tor is not on PATH', (spell) => `, or name one with ${spell('tor')}`)
  );
}

/** The one that `setup` has built comes first, since it is known to have RPC. */
export function findArti(path?: string): string {
  if (path !== undefined) return chosen('Arti', path, 'arti', 'torperf2 setup --arti');
  const found = installedArti();
  if (found) return found;
  throw new EnvironmentError(
    (spell) =>
      `arti is not on PATH; run "torperf2 setup --arti" to build it, or name one with ${spell('arti')}`,
  );
}

export function installedArti(): string | undefined {
  return [join(cacheFolder(), 'bin', 'arti'), ...candidates('arti')].find(isProgram);
}

export function findBrowser(path?: string): string {
  if (path !== undefined) return chosen('the browser', path, 'browser');
  return (
    firefoxOnPath() ??
    missing(
      'neither firefox-esr nor firefox is on PATH',
      (spell) => `, or name a browser with ${spell('browser')}`,
    )
  );
}

export function findXvfb(): string {
  return (
    onPath('Xvfb') ??
    missing('Xvfb is not on PATH', (spell) => `, or use ${spell('display', 'headless')}`)
  );
}

export function findTorGencert(torPath: string): string {
  const beside = [torPath, realPath(torPath)].map((tor) => resolve(dirname(tor), 'tor-gencert'));
  return (
    beside.find(isProgram) ??
    onPath('tor-gencert') ??
    missing(`the lab needs tor-gencert, which is neither beside ${torPath} nor on PATH`)
  );
}

export function findObfs4proxy(): string {
  const path = onPath('obfs4proxy');
  if (path) return path;
  throw new EnvironmentError(
    'an obfs4 bridge needs obfs4proxy, which is not on PATH; on Debian, run "apt install obfs4proxy"',
  );
}

export function findGeckodriver(): string | undefined {
  return [...candidates('geckodriver'), cachedGeckodriverPath()].find(
    (path) => isProgram(path) && !isNpmLauncher(path),
  );
}

export function cachedGeckodriverPath(): string {
  return join(cacheFolder(), 'bin', 'geckodriver');
}

export function firefoxOnPath(): string | undefined {
  return onPath('firefox-esr') ?? onPath('firefox');
}

export function onPath(name: string): string | undefined {
  return candidates(name).find(isProgram);
}

function candidates(name: string): string[] {
  const folders = (process.env.PATH ?? '').split(delimiter).filter(Boolean);
  return folders.map((folder) => resolve(folder, name));
}

function chosen(role: string, given: string, option: string, setup = 'torperf2 setup'): string {
  const refuse = (cause: string): never => {
    throw new EnvironmentError(
      (spell) =>
        `cannot use "${given}" as ${role}: ${cause}; ` +
        `correct ${spell(option)}, or leave it out and run "${setup}"`,
    );
  };
  if (given === '') return refuse('the path is empty');
  if (given.includes(sep)) {
    const flaw = flawOf(given);
    return flaw ? refuse(`it ${flaw}`) : resolve(given);
  }
  const found = onPath(given);
  if (found) return found;
  const unusable = candidates(given).find((path) => flawOf(path) !== ABSENT);
  return refuse(unusable ? `${unusable} ${flawOf(unusable)}` : 'it is not on PATH');
}

function missing(problem: string, alternative: Message = ''): never {
  throw new EnvironmentError(
    (spell) => `${problem}; run "torperf2 setup" to install it${spellOut(alternative, spell)}`,
  );
}

const ABSENT = 'does not exist';

function flawOf(path: string): string | undefined {
  try {
    if (statSync(path).isDirectory()) return 'is a folder';
  } catch (error) {
    return codeOf(error) === 'EACCES' ? 'is in a folder that this user may not enter' : ABSENT;
  }
  try {
    accessSync(path, constants.X_OK);
    return undefined;
  } catch {
    return 'is not executable';
  }
}

function isProgram(path: string): boolean {
  return flawOf(path) === undefined;
}

// npm and npx put the geckodriver package's launcher on PATH, and it downloads when it is run.
function isNpmLauncher(path: string): boolean {
  return /node_modules\/(\.bin|geckodriver)\//.test(`${path}\n${realPath(path)}`);
}

function realPath(path: string): string {
  try {
    return realpathSync(path);
  } catch {
    return path;
  }
}
