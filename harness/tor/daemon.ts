// One tor process of any role, with an authenticated control connection that owns it.

import { mkdir, writeFile } from 'node:fs/promises';
import { join, resolve } from 'node:path';
import { InputError, messageOf } from '../../errors.ts';
import { Child } from '../process/child.ts';
import { LOOPBACK } from '../process/listener.ts';
import { Owner, type Closable } from '../process/owner.ts';
import { openControl } from './authenticate.ts';
import { hideBridges } from './bridges.ts';
import type { Control } from './control.ts';
import { quoteForTor } from './words.ts';

export interface DaemonOptions {
  binary: string;
  /** Its data directory. */
  folder: string;
  torrc: string[];
  /** Lines that `torrc` overrides. */
  defaults?: string[];
  name?: string;
  signal?: AbortSignal;
}

export interface Daemon extends Closable {
  process: Child;
  control: Control;
}

/** The kernel's limit on the path of a Unix socket. */
export const MAX_SOCKET_PATH_BYTES = 107;

export function startDaemon(options: DaemonOptions): Promise<Daemon> {
  const { binary, folder, name = `tor (${binary})`, signal } = options;
  return Owner.build(async (owner) => {
    const args = await writeConfig(folder, options.torrc, options.defaults ?? []);
    const explain = (lines: string[]): string[] =>
      complaints(lines).map((line) => hideBridges(line, options.torrc));
    // It is killed at once. A caller that needs tor's state file must stop it cleanly first.
    const child = owner.own(new Child({ name, command: binary, args, explain, graceMs: 0 }));
    const path = controlSocketIn(folder);
    const port = await child
      .announcement(path ? /Opened Control listener/ : /Control listener.* port (\d+)/, signal)
      .catch(rethrowAsTorrcError);
    try {
      const address = path ? { path } : { host: LOOPBACK, port: Number(port) };
      const control = owner.own(await openControl(address, { signal }));
      await control.command('TAKEOWNERSHIP');
      return { process: child, control, close: () => owner.close() };
    } catch (error) {
      // tor opens its control port before the last steps of start-up, which can still fail.
      const death = signal?.aborted ? undefined : await child.exitError();
      return death ? rethrowAsTorrcError(death) : Promise.reject(error);
    }
  });
}

/** Writes the configuration, and returns the arguments that make tor read it and no other. */
export async function writeConfig(
  folder: string,
  torrc: string[],
  defaults: string[],
): Promise<string[]> {
  const socket = controlSocketIn(folder);
  // The path is unquoted twice: as a torrc value, and then as the address in it.
  const port = socket
    ? quoteForTor(`unix:${quoteForTor(socket)} RelaxDirModeCheck`)
    : `${LOOPBACK}:auto`;
  const own = [
    `DataDirectory ${quoteForTor(folder)}`,
    `ControlPort ${port}`,
    'CookieAuthentication 1',
    'Log notice stdout',
  ];
  const [torrcPath, defaultsPath] = [join(folder, 'torrc'), join(folder, 'torrc-defaults')];
  await mkdir(folder, { recursive: true, mode: 0o700 });
  await writeFile(defaultsPath, `${[...own, ...defaults].join('\n')}\n`);
  await writeFile(torrcPath, `${torrc.join('\n')}\n`);
  return ['--defaults-torrc', defaultsPath, '-f', torrcPath];
}

/**
 * A Unix socket is preferred: it delays no events, and other users cannot open it. Undefined if the
 * path would be too long, in which case TCP is used.
 */
function controlSocketIn(folder: string): string | undefined {
  const path = resolve(folder, 'control');
  return Buffer.byteLength(path) <= MAX_SOCKET_PATH_BYTES ? path : undefined;
}

/** Warnings that tor gives on every run, and errors that only refer to the warning before them. */
const ROUTINE = /running Tor as root|TestingTorNetwork|DirAuthority or|Reading config failed/;

function complaints(lines: string[]): string[] {
  const logged = lines.filter((line) => /\[(notice|warn|err)\]/.test(line));
  if (logged.length === 0) return lines.slice(-3);
  const said = logged.flatMap((line) => /\[(?:warn|err)\] (.*)/.exec(line)?.[1] ?? []);
  return said.filter((text) => !ROUTINE.test(text)).slice(-3);
}

function rethrowAsTorrcError(cause: unknown): never {
  const reason = /: (.*Failed to parse\/validate config: (?!Failed to bind).*)/.exec(
    messageOf(cause),
  )?.[1];
  if (reason === undefined) throw cause;
  throw new InputError(`tor refused its torrc lines: ${reason}`, { cause });
}
