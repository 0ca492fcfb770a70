// Writes the files that tell Arti where to keep things, what to log, and which network to join.

import { mkdir, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { LOOPBACK } from '../process/listener.ts';
import { LOG_FILTER } from './log.ts';

export type Setting = string | number | boolean | Setting[] | Settings;
export interface Settings {
  [key: string]: Setting;
}

export interface ArtiFiles {
  config: string;
  rpcSocket: string;
  cache: string;
  state: string;
}

/** Arti refuses a file or folder that another user could change, and a folder they could read. */
export const PRIVATE = { file: { mode: 0o600 }, folder: { mode: 0o700, recursive: true } };

export function filesIn(folder: string): ArtiFiles {
  return {
    config: join(folder, 'arti.toml'),
    rpcSocket: join(folder, 'rpc'),
    cache: join(folder, 'cache'),
    state: join(folder, 'state'),
  };
}

/** `network` holds the sections that lead to a network other than the public one. */
export async function writeConfig(folder: string, network: Settings): Promise<void> {
  const { config, rpcSocket, cache, state } = filesIn(folder);
  const connectPoint = join(folder, 'connect.toml');
  const settings: Settings = {
    application: { allow_running_as_root: true },
    proxy: { socks_listen: `${LOOPBACK}:auto` },
    storage: {
      cache_dir: literal(cache),
      state_dir: literal(state),
      port_info_file: literal(join(folder, 'ports.json')),
    },
    // The steps of an onion visit name their service only with the last of these.
    logging: { console: LOG_FILTER, time_granularity: '1ms', log_sensitive_information: true },
    // Its own spares would run out after a dozen loads, so `Spares` builds them instead.
    preemptive_circuits: { disable_at_threshold: 0 },
    rpc: {
      enable: true,
      listen: {
        'user-default': { enable: false },
        'system-default': { enable: false },
        torperf2: { file: literal(connectPoint) },
      },
    },
    ...network,
  };
  const connect = { socket: `unix-literal:${rpcSocket}`, auth: 'none' };
  await mkdir(state, PRIVATE.folder);
  await writeFile(connectPoint, toToml({ connect }), PRIVATE.file);
  await writeFile(config, toToml(settings), PRIVATE.file);
}

/** Otherwise Arti would expand `$` and `~` in it. */
function literal(path: string): Settings {
  return { literal: path };
}

export function toToml(settings: Settings): string {
  return `${pairsOf(settings).join('\n')}\n`;
}

function pairsOf(settings: Settings): string[] {
  return Object.entries(settings).map(([key, value]) => `${toValue(key)} = ${toValue(value)}`);
}

/** A JSON string is a TOML string, except that TOML wants DEL escaped too. */
function toValue(value: Setting): string {
  if (Array.isArray(value)) return `[${value.map(toValue).join(', ')}]`;
  if (typeof value === 'object') return `{ ${pairsOf(value).join(', ')} }`;
  return JSON.stringify(value).replaceAll('\x7f', '\\u007f');
}
