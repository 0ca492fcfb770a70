// The replaying server's own process; see harness/replay/server.ts for its other end.
//
// It takes the recording and a socket's path as its arguments, and prints one line of JSON.

import { once } from 'node:events';
import { createServer, type Socket } from 'node:net';
import { createInterface } from 'node:readline';
import { InputError } from '../../errors.ts';
import { Replayer } from '../../harness/replay/replayer.ts';
import type { ReplayDescription } from '../../harness/replay/server.ts';
import { readRecording } from '../../results/formats/replay-read.ts';

const [path = '', control = ''] = process.argv.slice(2);

try {
  console.log(JSON.stringify(await host()));
} catch (error) {
  if (!(error instanceof InputError)) throw error;
  console.log(JSON.stringify({ refusal: error.message }));
}

async function host(): Promise<ReplayDescription> {
  const warnings: string[] = [];
  const { sites, ...recording } = await readRecording(path, (message) => warnings.push(message));
  const replayer = new Replayer(sites);
  const server = createServer({ allowHalfOpen: true }, (socket) => void serve(replayer, socket));
  await once(server.listen(control), 'listening');
  return {
    ...recording,
    pages: [...new Set(sites.map(({ firstPage }) => firstPage))],
    certificatePem: replayer.authority.certificatePem,
    warnings,
  };
}

async function serve(replayer: Replayer, socket: Socket): Promise<void> {
  const input = createInterface({ input: socket }).on('error', () => input.close());
  const over = new Promise((resolve) => input.once('close', resolve));
  socket.on('error', () => {});
  const line = await new Promise<string>((resolve) => input.once('line', resolve));
  const session = await replayer.open(JSON.parse(line) as string);
  socket.write(`${session.port}\n`);
  await over;
  socket.end(`${JSON.stringify(await session.finish())}\n`);
}
