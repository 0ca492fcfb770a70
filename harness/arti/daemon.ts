// One Arti process, started and bootstrapped, with an RPC session.

import { createReadStream } from 'node:fs';
import { rm } from 'node:fs/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { codeOf, EnvironmentError, messageOf } from '../../errors.ts';
import { now } from '../clock.ts';
import { Child } from '../process/child.ts';
import { LOOPBACK } from '../process/listener.ts';
import { Owner, type Closable } from '../process/owner.ts';
import { makeScratch } from '../process/scratch.ts';
import { askVersion } from '../process/version.ts';
import { bestEffort, within } from '../process/wait.ts';
import { ARTI_VERSION } from '../setup/arti.ts';
import type { Endpoint } from '../socks/protocol.ts';
import { HINT_AFTER_MS, STALL_MS } from '../tor/bootstrap.ts';
import { MAX_SOCKET_PATH_BYTES } from '../tor/daemon.ts';
import { filesIn, writeConfig } from './config.ts';
import { keepCache, restoreCache } from './directory.ts';
import { giveGuards, type LabEntry } from './lab.ts';
import { complaints } from './log.ts';
import { Rpc, type Status } from './rpc.ts';

export interface DaemonOptions {
  binary: string;
  /** Absent for the public network. */
  lab?: LabEntry;
  /** Where directory documents are kept between runs. */
  cacheFolder: string;
  onProgress: (message: string) => void;
  signal: AbortSignal;
}

export interface Daemon extends Closable {
  died: AbortSignal;
  socks: Endpoint;
  rpc: Rpc;
  session: string;
  /** The folder of the documents that it is using. */
  cache: string;
  /** Waits until `died` would have fired if it were dead. */
  ping(): Promise<void>;
}

export interface Build {
  version: string;
  /** Such a build is many times slower, and so says little about Arti. */
  debug: boolean;
}

const POLL_MS = 50;
const HOW_TO_BUILD =
  '"torperf2 setup --arti" builds one, as does "cargo install arti --features rpc"';
/** Rust puts this text into a program only with debug assertions. */
const DEBUG_MARK = 'unsafe precondition(s) violated: ptr::';

export async function identifyBuild(binary: string, signal?: AbortSignal): Promise<Build> {
  const version = await askVersion('Arti', binary, /^Arti (\d\S*)/, signal);
  if (version.localeCompare(ARTI_VERSION, 'en', { numeric: true }) < 0) {
    throw new EnvironmentError(
      `${binary} is Arti ${version}, and torperf2 needs ${ARTI_VERSION} or later with RPC; ${HOW_TO_BUILD}`,
    );
  }
  return { version, debug: await holds(binary, DEBUG_MARK).catch(() => false) };
}

/** `onLine` gets each line of its log. */
export function startDaemon(
  options: DaemonOptions,
  onLine: (line: string) => void,
): Promise<Daemon> {
  const { binary, lab, cacheFolder, onProgress, signal } = options;
  let restored = false;
  const start = (): Promise<Daemon> =>
    Owner.build(async (owner) => {
      const { path: folder } = owner.own(await makeScratch('arti'));
      const { config, rpcSocket, cache, state } = filesIn(folder);
      if (Buffer.byteLength(rpcSocket) > MAX_SOCKET_PATH_BYTES) {
        throw new EnvironmentError(`${folder} is too long for Arti's socket; set a shorter TMPDIR`);
      }
      await writeConfig(folder, lab?.settings ?? {});
      await giveGuards(state, lab?.guards ?? []);
      restored = await restoreCache(cacheFolder, cache);

      let ready = false;
      const keep = (): Promise<void> =>
        keepCache(cache, cacheFolder).catch((error) =>
          onProgress(`Cannot keep Arti's directory cache: ${messageOf(error)}`),
        );
      owner.own({ close: () => (ready ? keep() : undefined) });
      const args = ['proxy', '--config', config];
      const name = `Arti (${binary})`;
      const child = new Child({ name, command: binary, args, explain: complaints, onLine });
      owner.own(child);
      try {
        const port = await child.announcement(/proxy: Listening on [\d.]+:(\d+)/, signal);
        const rpc = owner.own(await Rpc.connect(rpcSocket));
        const login = rpc.call('connection', 'auth:authenticate', { scheme: 'auth:inherent' });
        const { session } = await within(login, { signals: [signal] });
        const { id } = await within(rpc.call(session, 'arti:get_client'), { signals: [signal] });
        const status = (): Promise<Status> => rpc.call(id, 'arti:get_client_status');
        await awaitBootstrap(child, status, options);
        ready = true;
        const socks = { host: LOOPBACK, port: Number(port) };
        const ping = async (): Promise<void> => {
          if (!(await bestEffort(status(), 1000))) await child.exitError();
        };
        return { died: child.died, socks, rpc, session, cache, ping, close: () => owner.close() };
      } catch (error) {
        throw signal.aborted ? error : explained((await child.exitError()) ?? error, binary);
      }
    });
  return start().catch(async (error: unknown) => {
    if (!restored || !/cache|sqlite|database/i.test(messageOf(error))) throw error;
    onProgress('Starting Arti again without its directory cache, which it could not use');
    await rm(cacheFolder, { recursive: true, force: true });
    return start();
  });
}

/** A slow bootstrap is fine as long as it moves. */
async function awaitBootstrap(
  child: Child,
  askStatus: () => Promise<Status>,
  { onProgress, signal }: DaemonOptions,
): Promise<void> {
  const signals = [signal, child.died];
  let best = { fraction: -1, at: now(), hinted: false };
  for (let told = -Infinity; ; await within(sleep(POLL_MS), { signals })) {
    const status = await within(askStatus(), { signals });
    const percent = status.ready ? 100 : Math.min(99, Math.floor(status.fraction * 100));
    if (status.ready || percent >= told + 10) onProgress(`Starting Arti: ${(told = percent)}%`);
    if (status.ready) return;
    if (status.fraction > best.fraction) best = { ...status, at: now(), hinted: false };
    const stillMs = now() - best.at;
    if (stillMs < HINT_AFTER_MS) continue;
    const problem =
      `Arti's bootstrap stood at ${percent}% for ${Math.floor(stillMs / 1000)} s` +
      `${status.blocked ? ` (${status.blocked})` : ''}; check the network and the clock`;
    if (stillMs >= STALL_MS) throw new EnvironmentError(`${problem}${child.explanation}`);
    if (!best.hinted) onProgress(`Still starting Arti: ${problem}`);
    best.hinted = true;
  }
}

/** Adds what to do about the failures that have a known cure. */
function explained(cause: unknown, binary: string): unknown {
  const message = messageOf(cause);
  if (codeOf(cause) === 'ENOENT' || /RPC support/i.test(message)) {
    const problem = 'was built without RPC, through which torperf2 learns the circuit of a stream';
    return new EnvironmentError(`${binary} ${problem}; ${HOW_TO_BUILD}`, { cause });
  }
  if (/Incorrect permissions|Bad owner/i.test(message)) {
    const cure = 'set TMPDIR to a folder that no other user can change';
    return new EnvironmentError(`${message}; ${cure}`, { cause });
  }
  return cause;
}

async function holds(path: string, text: string): Promise<boolean> {
  let tail = Buffer.alloc(0);
  for await (const chunk of createReadStream(path, { highWaterMark: 2 ** 20 })) {
    const bytes = Buffer.concat([tail, chunk as Buffer]);
    if (bytes.includes(text)) return true;
    tail = bytes.subarray(-text.length);
  }
  return false;
}
