// Copies a data folder while others use it. The copy is itself a data folder.
//
// The database is copied first, as it is at one moment, and then the files that the copy names. It
// gets its real name last, so a backup that was cut off cannot be opened.

import { existsSync } from 'node:fs';
import {
  chmod,
  mkdir,
  readdir,
  realpath,
  rename,
  rm,
  rmdir,
  stat,
  writeFile,
} from 'node:fs/promises';
import { basename, dirname, join, resolve, sep } from 'node:path';
import { codeOf, InputError, Torperf2Error } from '../../errors.ts';
import { allOrFirstError } from '../../promises.ts';
import type { Summary } from '../measurement.ts';
import { plural } from '../units.ts';
import { Copier } from './copier.ts';
import { parseStored } from './damage.ts';
import { DATABASE_FILE, namesIn, UNFINISHED_BACKUP } from './database-file.ts';
import { connect, openAsItIs, type Database } from './database.ts';
import { waitingDrafts } from './drafts.ts';
import { cannotWrite, syncFolder, type Files } from './files.ts';
import { checkEverything } from './integrity.ts';
import { logsPathOf } from './logs-file.ts';
import { KEY_FOLDERS, PLAIN_FOLDERS } from './own-files.ts';

export interface BackupOptions {
  /** Copy the secret keys too. */
  keys?: boolean;
  signal?: AbortSignal;
  onWarning?: (message: string) => void;
}

export interface Backup {
  records: number;
  /** Besides the database. */
  files: number;
  bytes: number;
  /** The folders of secret keys that the data folder has, whether or not they were copied. */
  keyFolders: string[];
}

interface Row extends Files {
  seq: number;
  bytes: number;
  summary: string;
}

const OTHER_OWN_NAMES = /^(har|drafts|locks|lost\+found|torperf2\.sqlite(-wal|-shm)?|\..*)$/;
const ROWS_AT_ONCE = 32;

export async function backUp(
  out: string,
  to: string,
  options: BackupOptions = {},
): Promise<Backup> {
  const [from, target] = [resolve(out), resolve(to)];
  const source = openAsItIs(from);
  let undo: (() => Promise<void>) | undefined;
  try {
    undo = await claim(target, from);
    return await fill(source, new Copier(from, target, options.signal), options);
  } catch (cause) {
    await undo?.().catch(() => {});
    options.signal?.throwIfAborted();
    throw cause instanceof Torperf2Error ? cause : cannotWrite(target, cause);
  } finally {
    source.close();
  }
}

/** Marks a new or empty folder as an unfinished backup. The function that it gives undoes that. */
async function claim(target: string, from: string): Promise<() => Promise<void>> {
  if ((await realPlaceOf(target)).startsWith(await realPlaceOf(from))) {
    throw new InputError(`${target} is inside the data folder; back it up to another place`);
  }
  const made = await mkdir(target, { recursive: true });
  const contents = async (): Promise<string[]> =>
    (await readdir(target)).filter((name) => name !== 'lost+found');
  const names = await contents();
  if (names.includes(UNFINISHED_BACKUP)) {
    throw new InputError(`${target} holds an unfinished backup; delete it, or name a new folder`);
  }
  if (names.length > 0) throw new InputError(`${target} is not empty; name a new folder`);
  // It is open to no more users than the data folder is.
  if (made) await chmod(target, (await stat(from)).mode | 0o700).catch(() => {});
  const mode = (await stat(join(from, DATABASE_FILE))).mode | 0o600;
  await writeFile(join(target, UNFINISHED_BACKUP), '', { flag: 'wx', mode });
  return async () => {
    const marks = ['-journal', '-wal', '-shm', ''].map((suffix) => UNFINISHED_BACKUP + suffix);
    for (const name of ['har', ...PLAIN_FOLDERS, ...KEY_FOLDERS, ...marks]) {
      await rm(join(target, name), { recursive: true, force: true });
    }
    if (made) await rmdir(target);
  };
}

/** With links resolved and a slash at its end. It need not exist. */
async function realPlaceOf(path: string): Promise<string> {
  if (existsSync(path)) return join(await realpath(path), sep);
  return join(await realPlaceOf(dirname(path)), basename(path), sep);
}

async function fill(source: Database, copier: Copier, options: BackupOptions): Promise<Backup> {
  const { from, to } = copier;
  const draft = join(to, UNFINISHED_BACKUP);
  await source.backup(draft);
  const copy = connect(draft, { knownAs: source.knownAs });
  let records: number;
  try {
    const incomplete = await copyNamedFiles(copy, copier);
    const lost = forgetPruned(incomplete, source, copy);
    if (lost.length > 0) {
      options.onWarning?.(
        `the data folder lacks ${plural(lost.length, 'file')} that its records name, such as ${lost[0]}`,
      );
    }
    checkEverything(copy);
    // After a restore, peers must not trust the places that they had reached in the original.
    copy.exec("UPDATE marks SET value = lower(hex(randomblob(16))) WHERE name = 'instance'");
    records = copy.prepare('SELECT count(*) FROM measurements').pluck().get() as number;
    // Closing would do this too, but would keep quiet if the disk were full.
    copy.pragma('wal_checkpoint(TRUNCATE)');
  } finally {
    copy.close();
  }
  const names = namesIn(from);
  const keyFolders = KEY_FOLDERS.filter((name) => names.includes(name));
  for (const name of [...PLAIN_FOLDERS, ...(options.keys ? keyFolders : [])])
    await copier.tree(name);
  const others = names.filter(
    (name) => ![...PLAIN_FOLDERS, ...KEY_FOLDERS].includes(name) && !OTHER_OWN_NAMES.test(name),
  );
  if (others.length > 0)
    options.onWarning?.(`left out what is not torperf2's: ${others.join(', ')}`);

  await copier.syncFolders();
  const bytes = copier.bytes + (await stat(draft)).size;
  options.signal?.throwIfAborted();
  await rename(draft, join(to, DATABASE_FILE));
  await syncFolder(to);
  return { records, files: copier.files, bytes, keyFolders };
}

/** A row with what was copied of its files, and the paths of the others. */
type Incomplete = Files & { seq: number; bytes: number; missing: string[] };

async function copyNamedFiles(copy: Database, copier: Copier): Promise<Incomplete[]> {
  // A record is committed before its files are moved into place.
  const drafts = waitingDrafts(copier.from);
  const bring = async (path: string | null): Promise<number | undefined> => {
    if (path === null) return undefined;
    const draft = drafts.get(path);
    return (draft ? await copier.file(path, draft) : undefined) ?? (await copier.file(path));
  };
  const incomplete: Incomplete[] = [];
  const copyRow = async ({ seq, har, screenshot, bytes, summary }: Row): Promise<void> => {
    const logs = logsPathOf(parseStored(copy.knownAs, 'a record', summary) as Summary);
    const sizes = [await bring(har), await bring(screenshot), await bring(logs)];
    const copied = sizes.reduce<number>((sum, size = 0) => sum + size, 0);
    const missing = [har, screenshot].flatMap((path, i) =>
      path && sizes[i] === undefined ? path : [],
    );
    if (missing.length === 0 && copied >= bytes) return;
    const kept = (path: string | null): string | null =>
      path && !missing.includes(path) ? path : null;
    incomplete.push({ seq, har: kept(har), screenshot: kept(screenshot), bytes: copied, missing });
  };
  const page = copy.prepare<[number], Row>(
    `SELECT seq, har, screenshot, file_bytes AS bytes, summary FROM measurements
     WHERE seq > ? AND +file_bytes > 0 ORDER BY seq LIMIT ${ROWS_AT_ONCE}`,
  );
  for (let rows = page.all(0); rows.length > 0; rows = page.all(rows.at(-1)?.seq ?? 0)) {
    await allOrFirstError(rows.map(copyRow));
  }
  return incomplete;
}

/** Clears the paths of files that retention has removed meanwhile, and gives those that are lost. */
function forgetPruned(incomplete: Incomplete[], source: Database, copy: Database): string[] {
  if (incomplete.length === 0) return [];
  try {
    // Retention deletes files inside a transaction, so this waits until that has ended.
    source.transaction(() => {}).immediate();
  } catch (error) {
    if (!codeOf(error)?.startsWith('SQLITE_READONLY')) throw error;
  }
  const stillHasFiles = source.prepare(
    'SELECT 1 FROM measurements WHERE seq = ? AND file_bytes > 0',
  );
  const update = copy.prepare(
    'UPDATE measurements SET har = ?, screenshot = ?, file_bytes = ? WHERE seq = ?',
  );
  const lost: string[] = [];
  copy.transaction(() => {
    for (const { seq, har, screenshot, bytes, missing } of incomplete) {
      if (stillHasFiles.get(seq)) lost.push(...missing);
      else update.run(har, screenshot, bytes, seq);
    }
  })();
  return lost;
}
