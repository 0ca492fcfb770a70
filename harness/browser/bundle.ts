// A Tor Browser bundle for Linux: how to recognise one, and how to run it without changing it.

import { existsSync, readFileSync, realpathSync, statSync } from 'node:fs';
import { copyFile, mkdir, readdir, symlink } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { EnvironmentError, InputError } from '../../errors.ts';
import { onPath } from '../setup/programs.ts';
import type { Stage } from './drivers.ts';
import { IDLE_PROXY } from './prefs.ts';
import type { Profile } from './profile.ts';

export interface Bundle {
  /** Its `Browser` folder. */
  folder: string;
  version: string;
  firefoxVersion: string;
  noScript: string;
}

/** Older versions report NoScript as ready before it has received the security level. */
const OLDEST = '14.5.4';
const NOSCRIPT = 'extensions/{73a6fe31-595d-460b-a920-fcc0f8843232}.xpi';
const DEFAULT_PROFILE = 'TorBrowser/Data/Browser/profile.default';
const FONT_SETTINGS = ['fontconfig', 'fonts', 'TorBrowser/Data/fontconfig'];
/** Copied, not linked: Firefox finds its folder from its real path, which would be the original. */
const COPIED = new Set(['firefox', 'firefox.real', 'firefox-bin']);
/**
 * The user's own files, since Tor Browser uses the bundle as its home folder. They are left out.
 */
const PERSONAL = /^(\..*|Desktop|Downloads|TorBrowser|updates?)$/;
const SHIPPED_AMONG_PERSONAL = [
  '.config/gtk-3.0',
  'TorBrowser/Data/fontconfig',
  'TorBrowser/Tor/libstdc++',
];

/** Takes the bundle's top folder, its `Browser` folder, or one of its launchers. */
export function findBundle(given: string): Bundle | undefined {
  const found = existsSync(given) ? given : onPath(given);
  if (found === undefined) return undefined;
  const path = realpathSync(found);
  const isFolder = statSync(path).isDirectory();
  if (!isFolder && !/^(firefox|start-tor-browser)/.test(basename(path))) return undefined;
  const near = isFolder ? path : dirname(path);
  const folder = [near, ...(isFolder || path.endsWith('.desktop') ? [join(near, 'Browser')] : [])]
    // Either will do, so that a damaged bundle is not taken for a plain Firefox.
    .find((place) => ['tbb_version.json', 'TorBrowser'].some((f) => existsSync(join(place, f))));
  if (folder === undefined) return undefined;

  const lacks = (what: string): never => {
    throw new EnvironmentError(
      `the Tor Browser in ${folder} has no ${what}; unpack the bundle for Linux again`,
    );
  };
  const read = (file: string, pattern: RegExp): string => {
    const text = existsSync(join(folder, file)) ? readFileSync(join(folder, file), 'utf8') : '';
    return pattern.exec(text)?.[1] ?? lacks(`version in ${file}`);
  };
  if (!existsSync(join(folder, 'firefox'))) lacks('program "firefox"');
  const version = read('tbb_version.json', /"version"\s*:\s*"([^"]+)"/);
  // An alpha, such as 14.5a6, comes before the release of its number.
  if (version.replace(/a\d+$/, '').localeCompare(OLDEST, 'en', { numeric: true }) < 0) {
    throw new EnvironmentError(
      `Tor Browser ${version} does not say when its security level is in force; use ${OLDEST} or later`,
    );
  }
  // Prefer the shipped copy: the one in the profile may have updated itself.
  const noScripts = ['distribution', DEFAULT_PROFILE].map((place) => join(folder, place, NOSCRIPT));
  return {
    folder,
    version,
    firefoxVersion: read('platform.ini', /^Milestone=(\d\S*)/m),
    noScript: noScripts.find((file) => existsSync(file)) ?? lacks('NoScript'),
  };
}

export function checkProfileSuits(profile: Profile, bundle: Bundle | undefined): void {
  if (profile.browser === 'tor-browser' && !bundle) {
    throw new InputError(
      (spell) =>
        `the profile "${profile.name}" needs a Tor Browser; ` +
        `give its folder with ${spell('browser')}, or use the profile tor-browser-like`,
    );
  }
  if (profile.browser === 'firefox' && bundle) {
    throw new InputError(
      `the profile "${profile.name}" is for Firefox, but ${bundle.folder} is a Tor Browser; ` +
        'use tor-browser, tor-browser-safer, tor-browser-safest or a file that extends one',
    );
  }
}

/**
 * Tor Browser writes beside its program, whatever profile it is given. So it runs from a tree of
 * links in `scratch`, which lacks the bundle's tor and all that a user has left in the bundle.
 */
export async function stageBundle(bundle: Bundle, scratch: string): Promise<Stage> {
  const home = join(scratch, 'Browser');
  await mirror(bundle.folder, home, true);
  for (const part of SHIPPED_AMONG_PERSONAL) {
    const source = join(bundle.folder, part);
    if (existsSync(source)) await mirror(source, join(home, part));
  }
  const profileFolder = join(home, DEFAULT_PROFILE);
  await mkdir(join(profileFolder, 'extensions'), { recursive: true });
  await copyFile(bundle.noScript, join(profileFolder, NOSCRIPT));

  const fonts = FONT_SETTINGS.find((place) => existsSync(join(home, place, 'fonts.conf')));
  const env = {
    // As start-tor-browser does. `firefox` is a script that picks the libraries.
    HOME: home,
    GSETTINGS_BACKEND: 'memory',
    ...(fonts && { FONTCONFIG_PATH: join(home, fonts), FONTCONFIG_FILE: 'fonts.conf' }),
    TOR_PROVIDER: 'none',
    TOR_SKIP_LAUNCH: '1',
    TOR_SOCKS_HOST: IDLE_PROXY.host,
    TOR_SOCKS_PORT: String(IDLE_PROXY.port),
  };
  return { binary: join(home, 'firefox'), cwd: home, profileFolder, env };
}

async function mirror(source: string, target: string, top = false): Promise<void> {
  await mkdir(target, { recursive: true });
  const entries = await readdir(source, { withFileTypes: true });
  for (const entry of entries.filter(({ name }) => !(top && PERSONAL.test(name)))) {
    const [from, to] = [join(source, entry.name), join(target, entry.name)];
    if (entry.isDirectory()) await mirror(from, to);
    else await (top && COPIED.has(entry.name) ? copyFile : symlink)(from, to);
  }
}
