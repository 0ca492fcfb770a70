// The index of a CollecTor instance: which files it serves, with their types and times.

import { z } from 'zod';
import { codeOf, InputError } from '../../errors.ts';
import { download, withoutCredentials } from '../../input/download.ts';
import { readJson } from '../../input/json.ts';
import { unreadable } from '../../input/source.ts';
import { unpack } from '../../input/unpack.ts';
import type { DocumentType } from '../types/index.ts';
import { timeInName } from './paths.ts';

const MAX_INDEX_BYTES = 64 * 2 ** 20;
const DAY_MS = 86_400_000;

/** Below `recent/` and `archive/`. Old indexes name no types, so the folder tells them. */
export const SERVED_IN = {
  'network-status-consensus-3': 'relay-descriptors/consensuses',
  'network-status-microdesc-consensus-3': 'relay-descriptors/microdescs/consensus-microdesc',
  'network-status-vote-3': 'relay-descriptors/votes',
  'server-descriptor': 'relay-descriptors/server-descriptors',
  'extra-info': 'relay-descriptors/extra-infos',
  microdescriptor: 'relay-descriptors/microdescs/micro',
  'dir-key-certificate-3': 'relay-descriptors/certs',
  'bandwidth-file': 'relay-descriptors/bandwidths',
  'network-status-2': 'relay-descriptors/statuses',
  'bridge-server-descriptor': 'bridge-descriptors/server-descriptors',
  'bridge-extra-info': 'bridge-descriptors/extra-infos',
  'bridge-network-status': 'bridge-descriptors/statuses',
  tordnsel: 'exit-lists',
} satisfies Partial<Record<DocumentType, string>>;

export type ServedType = keyof typeof SERVED_IN;

const minute = z
  .string()
  .transform((text) => Date.parse(`${text.replace(' ', 'T')}Z`))
  .pipe(z.number('it is not a time'));
const fileSchema = z.object({
  path: z.string(),
  size: z.int().min(0),
  last_modified: minute,
  first_published: minute.optional(),
  last_published: minute.optional(),
  sha256: z.string().optional(),
});
const folderSchema = z.object({
  path: z.string(),
  files: z.array(fileSchema).optional(),
  get directories() {
    return z.array(folderSchema).optional();
  },
});
const indexSchema = z.object({
  index_created: minute,
  directories: z.array(folderSchema).default([]),
});

/** Its `path` is from the root of the instance. */
export type IndexedFile = z.infer<typeof fileSchema>;

export interface CollectorIndex {
  /** The address that was given, never the one that the index claims. */
  base: string;
  createdAt: number;
  files: IndexedFile[];
}

export async function readIndex(address: string, signal?: AbortSignal): Promise<CollectorIndex> {
  const label = `the index of ${withoutCredentials(address)}`;
  if (!/^https?:\/\/[^?#]+$/i.test(address) || !URL.canParse(address)) {
    throw unreadable(label, "give the instance's URL, starting with https:// or http://");
  }
  const base = address.replace(/(\/index\/index\.json(\.\w+)?|\/+)$/, '');
  const read = async (name: string): Promise<unknown> => {
    const answer = await download(`${base}/index/${name}`, { signal, retryWhenBusy: true });
    return readJson((await unpack(answer.chunks, label, MAX_INDEX_BYTES)).chunks, label);
  };
  // CollecTor rewrites its packed indexes in place every two minutes, so one may be half written.
  // Only the plain one is replaced whole.
  const json = await read('index.json.xz').catch((error: unknown) => {
    if (error instanceof InputError || isCutShort(error)) return read('index.json');
    throw error;
  });
  return { base, ...parseCollectorIndex(json, label) };
}

function isCutShort(error: unknown): boolean {
  return error instanceof Error && codeOf(error.cause) === 'ECONNRESET';
}

export function parseCollectorIndex(json: unknown, label: string): Omit<CollectorIndex, 'base'> {
  const { data, error } = indexSchema.safeParse(json);
  if (!data) {
    const [issue] = error.issues;
    throw unreadable(label, `it is not CollecTor's (${issue?.path.join('.')}: ${issue?.message})`);
  }
  const flatten = (folder: z.infer<typeof folderSchema>, above = ''): IndexedFile[] => {
    const here = `${above}${folder.path}/`;
    const files = (folder.files ?? []).map((file) => ({ ...file, path: here + file.path }));
    return files.concat((folder.directories ?? []).flatMap((below) => flatten(below, here)));
  };
  return { createdAt: data.index_created, files: data.directories.flatMap((top) => flatten(top)) };
}

export function recentFiles(files: IndexedFile[], type: ServedType): IndexedFile[] {
  return files.filter(({ path }) => path.startsWith(`recent/${SERVED_IN[type]}/`));
}

/** Monthly tarballs are large, so they are chosen only if the recent files start too late. */
export function chooseFiles(
  files: IndexedFile[],
  type: ServedType,
  since?: number,
  until = Infinity,
): IndexedFile[] {
  const recent = recentFiles(files, type);
  // A certificate is in use long after it was published. One tarball has all but the newest.
  if (type === 'dir-key-certificate-3') {
    const tarball = `archive/${SERVED_IN[type]}.tar`;
    return [...recent, ...files.filter(({ path }) => path.startsWith(tarball))];
  }
  // The recent files are enough if one was written before `since`. CollecTor expires files by that
  // time, while the time in a name can be much older, as when a scanner has stalled.
  const suffices = since === undefined || recent.some((file) => file.last_modified < since);
  // Both microdescriptor types share a tarball, as all bridge types did until 2016.
  const folder = SERVED_IN[type].replace(/(?<=microdescs)\/.*/, '');
  const shared = type.startsWith('bridge')
    ? 'bridge-descriptors/bridge-descriptors-'
    : `${folder}/`;
  const tarballs = files.filter(({ path }) =>
    [`${folder}/`, shared].some((start) => path.startsWith(`archive/${start}`)),
  );
  return [...recent, ...(suffices ? [] : tarballs)].filter((file) => {
    const [first, last] = spanOf(file);
    return first < until && last >= (since ?? -Infinity);
  });
}

/** Where the index gives no times, a span that errs on the wide side. */
function spanOf({ path, first_published, last_published }: IndexedFile): [number, number] {
  // The index leaves out the seconds.
  if (first_published && last_published) return [first_published, last_published + 59_999];
  const named = timeInName(path);
  if (!named) return [-Infinity, Infinity];
  if (path.startsWith('recent/')) return [+named - DAY_MS, +named + DAY_MS / 24];
  return [+named, Date.UTC(named.getUTCFullYear(), named.getUTCMonth() + 1) - 1];
}

export function servedType(name: string): ServedType {
  const types = Object.keys(SERVED_IN) as ServedType[];
  const type = types.find((each) => each === name || SHORT_NAMES[each] === name);
  if (type) return type;
  const names = types.map((each) => SHORT_NAMES[each] ?? each).join(', ');
  throw new InputError(`"${name}" is not a type that CollecTor serves; choose from ${names}`);
}

const SHORT_NAMES: Partial<Record<ServedType, string>> = {
  'network-status-consensus-3': 'consensus',
  'network-status-microdesc-consensus-3': 'consensus-microdesc',
  'network-status-vote-3': 'vote',
  'dir-key-certificate-3': 'certificate',
  tordnsel: 'exit-list',
};
