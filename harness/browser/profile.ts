// Browser profiles: named sets of preferences, read from data files.

import { readdirSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { z } from 'zod';
import { InputError } from '../../errors.ts';
import { readYamlFile } from '../../input/yaml.ts';
import { PACKAGE_FOLDER } from '../../version.ts';
import type { Viewport } from './bidi.ts';
import { conflictOf, type Prefs } from './prefs.ts';

export interface Profile {
  name: string;
  /** The browser that it is written for. */
  browser: 'firefox' | 'tor-browser';
  viewport: Viewport;
  prefs: Prefs;
  /** Private browsing, and Tor Browser's choice of circuits, last as long as the process. */
  processPerLoad: boolean;
}

const BUILT_IN = join(PACKAGE_FOLDER, 'profiles');
const MAX_DEPTH = 10;

const side = z.int().min(100).max(8000);
const fileSchema = z.strictObject({
  extends: z.string().optional(),
  browser: z.enum(['firefox', 'tor-browser']).optional(),
  viewport: z.strictObject({ width: side, height: side }).optional(),
  prefs: z
    .record(
      z.string(),
      z.union([z.string(), z.int32(), z.boolean()], 'must be text, a whole number, true or false'),
    )
    .superRefine((prefs, context) => {
      for (const [name, value] of Object.entries(prefs)) {
        const message = conflictOf(name, value);
        if (message) context.addIssue({ code: 'custom', path: [name], message });
      }
    })
    .nullish(),
});

export function builtInProfiles(): string[] {
  return readdirSync(BUILT_IN)
    .filter((file) => file.endsWith('.yaml'))
    .map((file) => basename(file, '.yaml'))
    .toSorted();
}

/** Takes the name of a built-in profile, or the path of a file. */
export function loadProfile(reference: string, folder = '.', depth = 0): Profile {
  const builtIn = builtInProfiles().includes(reference);
  if (!builtIn && !/[./]/.test(reference)) {
    throw new InputError(
      `there is no profile "${reference}"; use ${builtInProfiles().join(', ')}, or a file's path`,
    );
  }
  const path = builtIn ? join(BUILT_IN, `${reference}.yaml`) : resolve(folder, reference);
  if (depth > MAX_DEPTH) {
    throw new InputError(`${path}: "extends" goes round in a circle, or over ${MAX_DEPTH} deep`);
  }
  const file = readYamlFile(path, fileSchema);
  const parent = file.extends ?? (builtIn ? undefined : (file.browser ?? 'firefox'));
  const base = parent === undefined ? undefined : loadProfile(parent, dirname(path), depth + 1);
  const browser = file.browser ?? base?.browser ?? 'firefox';
  if (base && base.browser !== browser) {
    throw new InputError(`${path}: it is for ${browser}, but "${parent}" is for ${base.browser}`);
  }
  const prefs = { ...base?.prefs, ...file.prefs };
  return {
    name: builtIn ? reference : basename(path),
    browser,
    viewport: file.viewport ?? base?.viewport ?? { width: 1400, height: 900 },
    prefs,
    processPerLoad:
      browser === 'tor-browser' || prefs['browser.privatebrowsing.autostart'] === true,
  };
}
