// The replaying server as its users see it. It has a process of its own, so that its work cannot
// delay our timestamps, and it is told of each load over a socket that no page can reach.

import { createRequire } from 'node:module';
import { connect } from 'node:net';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { EnvironmentError, InputError } from '../../errors.ts';
import type { Recording } from '../../results/replay.ts';
import type { Replayed } from '../../results/replayed.ts';
import { Child } from '../process/child.ts';
import { Owner } from '../process/owner.ts';
import { makeScratch } from '../process/scratch.ts';
import type { Restartable } from '../process/supervised.ts';
import { within } from '../process/wait.ts';
import type { ReplaySession } from './replayer.ts';

export interface ReplayDescription extends Omit<Recording, 'sites'> {
  /** The first page of each file. */
  pages: string[];
  certificatePem: string;
  warnings: string[];
}

export interface ReplayServer extends Restartable {
  description: ReplayDescription;
  /** The value of the `replay` condition. */
  label: string;
  /** Opens a port for one load of `url`. */
  open(url: string): Promise<ReplaySession>;
}

const READ_MS = 600_000;

export function startReplay(path: string, signal?: AbortSignal): Promise<ReplayServer> {
  return Owner.build(async (owner) => {
    const control = join(owner.own(await makeScratch('replay')).path, 'control');
    const args = [createRequire(import.meta.url).resolve('#replay-host'), path, control];
    const child = owner.own(
      new Child({ name: 'the replaying server', command: process.execPath, args, graceMs: 0 }),
    );
    const ready = await child.announcement(/^\{.*\}$/s, signal, READ_MS);
    const description = JSON.parse(ready) as ReplayDescription | { refusal: string };
    if ('refusal' in description) throw new InputError(description.refusal);
    return {
      description,
      label: `${description.name}@${description.sha256.slice(0, 8)}`,
      died: child.died,
      open: (url) => openSession(control, url, child, signal),
      close: () => owner.close(),
    };
  });
}

/** We send the URL and get a port. When we end our side, we get the report. All are lines of JSON. */
async function openSession(
  control: string,
  url: string,
  child: Child,
  signal?: AbortSignal,
): Promise<ReplaySession> {
  const socket = connect(control);
  const input = createInterface({ input: socket }).on('error', () => input.close());
  const lines = input[Symbol.asyncIterator]();
  const receive = async (): Promise<unknown> => {
    const line = await lines.next().catch(() => undefined);
    if (line && !line.done) return JSON.parse(line.value);
    throw (await child.exitError()) ?? new EnvironmentError('the replaying server hung up');
  };
  socket.write(`${JSON.stringify(url)}\n`);
  const port = (await within(receive(), { signals: [signal] })) as number;
  let report: Promise<Replayed> | undefined;
  return {
    port,
    finish() {
      socket.end();
      return (report ??= receive() as Promise<Replayed>);
    },
  };
}
