// Lends a running lab to the same user's other commands, through a socket in the cache folder.
//
// Another command connects, reads the lab's description, and keeps the connection open. When it
// closes, the lab has stopped.

import { once } from 'node:events';
import { mkdir, readdir, rm } from 'node:fs/promises';
import { connect, createServer, type Socket } from 'node:net';
import { dirname, join } from 'node:path';
import { createInterface } from 'node:readline';
import { EnvironmentError, messageOf } from '../../errors.ts';
import type { Closable } from '../process/owner.ts';
import { bestEffort } from '../process/wait.ts';
import { cacheFolder } from '../setup/programs.ts';
import { MAX_SOCKET_PATH_BYTES } from '../tor/daemon.ts';
import type { Lab, LabDescription } from './lab.ts';
import { loadNetwork, type LabNetwork } from './network-file.ts';

/** Each network has its own, so that several can be up at once. */
function socketPath({ digest }: LabNetwork): string {
  return join(cacheFolder(), `${digest}.lab`);
}

/** The lab that `torperf2 lab` keeps up for this network, if there is one. */
export async function borrowLab(network = loadNetwork()): Promise<Lab | undefined> {
  const lab = await borrowAt(socketPath(network));
  // Two files of one shape share a lab, and each keeps its name.
  return lab && { ...lab, description: { ...lab.description, network } };
}

async function borrowAt(path: string): Promise<Lab | undefined> {
  const socket = connect(path);
  const death = new AbortController();
  const line = new Promise<string>((resolve, reject) => {
    createInterface({ input: socket }).once('line', resolve).on('error', reject);
    socket.once('close', () => {
      death.abort(new EnvironmentError('the shared lab has stopped'));
      reject(death.signal.reason);
    });
  });
  const description = await bestEffort(line, 5000);
  const close = (): void => void socket.destroy();
  if (description === undefined) {
    close();
    return undefined;
  }
  return { description: JSON.parse(description) as LabDescription, died: death.signal, close };
}

/** For a command that needs no particular network. It takes the ideal one if that is up. */
export async function borrowAnyLab(): Promise<Lab | undefined> {
  const files = await readdir(cacheFolder()).catch(() => []);
  const sockets = files
    .filter((file) => file.endsWith('.lab'))
    .map((file) => join(cacheFolder(), file));
  for (const path of [socketPath(loadNetwork()), ...sockets]) {
    const lab = await borrowAt(path);
    if (lab) return lab;
  }
  return undefined;
}

export async function checkNoLabShared(network: LabNetwork): Promise<void> {
  const running = await borrowLab(network);
  if (!running) return;
  await running.close();
  throw new EnvironmentError('a lab is already up with this network, and commands are using it');
}

export async function shareLab(description: LabDescription): Promise<Closable> {
  await checkNoLabShared(description.network);
  const path = socketPath(description.network);
  const borrowers = new Set<Socket>();
  const server = createServer((socket) => {
    borrowers.add(socket);
    socket.on('error', () => {}).once('close', () => borrowers.delete(socket));
    socket.resume().write(`${JSON.stringify(description)}\n`);
  });
  try {
    // Node would truncate a longer path without an error.
    if (Buffer.byteLength(path) > MAX_SOCKET_PATH_BYTES) throw new Error('the path is too long');
    await mkdir(dirname(path), { recursive: true, mode: 0o700 });
    // Nobody answered on it, so it was left by a lab that was killed.
    await rm(path, { force: true });
    await once(server.listen(path), 'listening');
  } catch (cause) {
    throw new EnvironmentError(
      `cannot share the lab at ${path} (${messageOf(cause)}); set TORPERF2_CACHE to another folder`,
      { cause },
    );
  }
  return {
    close: () => {
      server.close();
      for (const socket of borrowers) socket.destroy();
    },
  };
}
