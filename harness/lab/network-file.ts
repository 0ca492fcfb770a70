// Reads the file that gives the lab its shape: relays, places, vantage points, servers and links.

import { createHash } from 'node:crypto';
import { readdirSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { z } from 'zod';
import { InputError } from '../../errors.ts';
import { openYamlFile, type YamlFile } from '../../input/yaml.ts';
import { IDEAL_NETWORK } from '../../results/conditions.ts';
import { PACKAGE_FOLDER } from '../../version.ts';

export const AUTHORITY = 'authority';

const BUILT_IN = join(PACKAGE_FOLDER, 'profiles', 'networks');
const MAX_DEPTH = 10;
/** Each is a process of some 30 MB. */
const MAX_RELAYS = 60;
const MAX_ENTRIES = 200;

/** A name is used as a nickname in a torrc, and as a label in DNS. */
const NAME = /^[a-z][a-z0-9]{0,18}$/;
const ms = z.number().min(0).max(1000);
const mbps = z.number().min(0.05).max(10_000);
const weight = z.int().min(1).max(100);
const located = { place: z.string().optional(), addMs: ms.optional() };

const relaySchema = z.strictObject({
  ...located,
  roles: z.array(z.enum(['guard', 'middle', 'exit'])).optional(),
  mbps: mbps.optional(),
  weight: weight.optional(),
  failsStreams: z.number().min(0).max(1).optional(),
});
const vantagePointSchema = z.strictObject({
  ...located,
  downMbps: mbps.optional(),
  upMbps: mbps.optional(),
});
const serverSchema = z.strictObject({
  ...located,
  weight: weight.optional(),
  connectMs: ms.optional(),
});
const linkSchema = z.strictObject({
  between: z.tuple([z.string(), z.string()]),
  rttMs: ms.optional(),
  mbps: mbps.optional(),
  stall: z
    .strictObject({ everyKiB: z.number().min(1), forMs: z.number().positive().max(600_000) })
    .optional(),
});

/** Null removes an entry that the extended network has. */
function byName<T extends z.ZodType>(
  entry: T,
): z.ZodOptional<z.ZodRecord<z.ZodString, z.ZodNullable<T>>> {
  return z.record(z.string(), entry.nullable()).optional();
}

const fileSchema = z.strictObject({
  extends: z.string().optional(),
  seed: z.int().optional(),
  consensus: byName(z.int32()),
  places: byName(z.record(z.string(), ms)),
  vantagePoints: byName(vantagePointSchema),
  servers: byName(serverSchema),
  relays: byName(relaySchema),
  links: z.array(linkSchema).max(MAX_ENTRIES).optional(),
});

export type RelaySpec = z.infer<typeof relaySchema>;
export type LinkSpec = z.infer<typeof linkSchema>;

interface Shape {
  seed: number;
  consensus: Record<string, number>;
  /** The round trip between two places, given under either. */
  places: Record<string, Record<string, number>>;
  vantagePoints: Record<string, z.infer<typeof vantagePointSchema>>;
  servers: Record<string, z.infer<typeof serverSchema>>;
  relays: Record<string, RelaySpec>;
  /** A later entry overrides an earlier one. */
  links: LinkSpec[];
}

export interface LabNetwork extends Shape {
  name: string;
  /** Of its whole shape, with all that it extends. */
  digest: string;
}

const NODE_KINDS = ['relays', 'vantagePoints', 'servers'] as const;
const NOTHING: Shape = {
  seed: 1,
  consensus: {},
  places: {},
  vantagePoints: {},
  servers: {},
  relays: {},
  links: [],
};

export function builtInNetworks(): string[] {
  return readdirSync(BUILT_IN)
    .map((file) => basename(file, '.yaml'))
    .toSorted();
}

/** Takes the name of a built-in network, or the path of a file. */
export function loadNetwork(reference = IDEAL_NETWORK): LabNetwork {
  const { shape, file } = readShape(reference, '.', 0);
  const vantagePoints = orOnly(shape.vantagePoints, 'client');
  const whole = { ...shape, vantagePoints, servers: orOnly(shape.servers, 'server') };
  checkRoles(whole, file);
  checkNodes(whole, file);
  const name = basename(reference);
  return {
    ...whole,
    // No file may pass for a built-in network.
    name: builtInNamed(reference) ?? (builtInNamed(name) ? `./${name}` : name),
    digest: createHash('sha256').update(JSON.stringify(whole)).digest('hex').slice(0, 8),
  };
}

export function relaysWith({ relays }: Shape, role: 'guard' | 'exit'): string[] {
  return Object.keys(relays).filter((name) => relays[name]?.roles?.includes(role));
}

export function roundTripBetween({ places }: Shape, a: string, b: string): number | undefined {
  return entryOf(entryOf(places, a) ?? {}, b) ?? entryOf(entryOf(places, b) ?? {}, a);
}

/** A name such as `constructor` finds nothing that the file does not have. */
export function entryOf<T>(entries: Record<string, T>, name: string): T | undefined {
  return Object.hasOwn(entries, name) ? entries[name] : undefined;
}

function builtInNamed(reference: string): string | undefined {
  return builtInNetworks().find((name) => name === reference.toLowerCase());
}

function readShape(
  reference: string,
  folder: string,
  depth: number,
): { shape: Shape; file: YamlFile } {
  const builtIn = builtInNamed(reference);
  if (!builtIn && !/[./]/.test(reference)) {
    throw new InputError(
      `there is no lab network "${reference}"; use ${builtInNetworks().join(', ')}, or a file's path`,
    );
  }
  const path = builtIn ? join(BUILT_IN, `${builtIn}.yaml`) : resolve(folder, reference);
  if (depth > MAX_DEPTH) {
    throw new InputError(`${path}: "extends" goes round in a circle, or over ${MAX_DEPTH} deep`);
  }
  const file = openYamlFile(path);
  const own = file.read(fileSchema);
  const base = own.extends ? readShape(own.extends, dirname(path), depth + 1).shape : NOTHING;

  const merged = <K extends keyof Omit<Shape, 'seed' | 'links'>>(key: K): Shape[K] => {
    const entries = new Map<string, unknown>(Object.entries(base[key]));
    for (const [name, value] of Object.entries<unknown>(own[key] ?? {})) {
      const advice = nameAdvice(key, name);
      if (advice) file.refuse([key, name], `"${name}" cannot be a name here; ${advice}`);
      if (value === null && !entries.delete(name)) {
        file.refuse([key, name], `"${name}" is empty, which removes it, but there is none such`);
      }
      if (value === null) continue;
      const inherited = entries.get(name);
      entries.set(name, typeof value === 'object' ? Object.assign({}, inherited, value) : value);
    }
    const limit = key === 'relays' ? MAX_RELAYS : MAX_ENTRIES;
    if (entries.size > limit) file.refuse([key], `${key} may have at most ${limit} entries`);
    return Object.fromEntries(entries) as Shape[K];
  };
  const shape = {
    seed: own.seed ?? base.seed,
    consensus: merged('consensus'),
    places: merged('places'),
    vantagePoints: merged('vantagePoints'),
    servers: merged('servers'),
    relays: merged('relays'),
    links: [...base.links, ...(own.links ?? [])],
  };
  return { shape, file };
}

function nameAdvice(key: string, name: string): string | undefined {
  if (key === 'consensus') return /^\w{1,64}$/.test(name) ? undefined : 'use letters, digits and _';
  return NAME.test(name) ? undefined : 'use up to 19 small letters and digits, a letter first';
}

function orOnly<T extends object>(entries: T, name: string): T {
  return Object.keys(entries).length > 0 ? entries : { ...entries, [name]: {} };
}

function checkRoles(shape: Shape, file: YamlFile): void {
  const [guards, exits] = [relaysWith(shape, 'guard'), relaysWith(shape, 'exit')];
  if (Object.keys(shape.relays).length < 3 || exits.length === 0 || guards.length === 0) {
    file.refuse(['relays'], 'a network needs three relays, a guard and an exit among them');
  }
  if (new Set([...guards, ...exits]).size < 2) {
    file.refuse(['relays'], `"${guards[0]}" cannot be both the only guard and the only exit`);
  }
  if (exits.includes(AUTHORITY))
    file.refuse(['relays', AUTHORITY], 'the authority cannot be an exit');
  for (const [name, { failsStreams }] of Object.entries(shape.relays)) {
    if (failsStreams && !exits.includes(name)) {
      file.refuse(
        ['relays', name, 'failsStreams'],
        `"${name}" is no exit, so it has no streams to fail`,
      );
    }
  }
}

function checkNodes(shape: Shape, file: YamlFile): void {
  const places = Object.keys(shape.places);
  const names = new Set<string>();
  const used = new Set<string>();
  for (const kind of NODE_KINDS) {
    for (const [name, { place }] of Object.entries<{ place?: string }>(shape[kind])) {
      if (names.has(name) || (name === AUTHORITY && kind !== 'relays')) {
        file.refuse([kind, name], `the name "${name}" is taken; each needs its own`);
      }
      names.add(name);
      if (place === undefined ? places.length === 0 : places.includes(place)) {
        if (place !== undefined) used.add(place);
        continue;
      }
      const advice = places.length > 0 ? `use ${places.join(', ')}` : 'list it under places';
      const problem = place === undefined ? `"${name}" has no place` : `"${place}" is no place`;
      file.refuse([kind, name, 'place'], `${problem}; ${advice}`);
    }
  }
  for (const a of used) {
    const b = [...used].find((other) => roundTripBetween(shape, a, other) === undefined);
    if (b) file.refuse(['places', a], `give the round trip between ${a} and ${b}`);
  }
  for (const [a, row] of Object.entries(shape.places)) {
    for (const [b, rttMs] of Object.entries(row)) {
      if (!places.includes(b)) file.refuse(['places', a, b], `"${b}" is no place`);
      if (roundTripBetween(shape, b, a) !== rttMs) {
        file.refuse(
          ['places', a, b],
          `${a} and ${b} have a round trip under ${b} too; set that one`,
        );
      }
    }
  }
  const unknown = shape.links.flatMap(({ between }) => between).find((end) => !names.has(end));
  if (unknown !== undefined) {
    file.refuse(
      ['links'],
      `a link ends at "${unknown}", which is no relay, vantage point or server`,
    );
  }
}
