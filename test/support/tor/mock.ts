// A scripted control port.

import { createInterface } from 'node:readline';
import { onTestFinished, vi } from 'vitest';
import { Control } from '../../../harness/tor/control.ts';
import { listen } from '../wire.ts';

/** `answers` maps a verb to its reply, or to a function of the arguments. null is silence. */
export function serve(socket, answers = {}) {
  const say = (text) => socket.write(`${text}\n`.replaceAll('\n', '\r\n'));
  const heard: string[] = [];
  const lines = createInterface({ input: socket }).on('error', () => {});
  lines.on('line', (line) => {
    heard.push(line);
    const [verb, ...args] = line.split(' ');
    const { [verb]: answer = '250 OK' } = answers as Record<string, unknown>;
    if (answer !== null) say(typeof answer === 'function' ? answer(...args) : answer);
  });
  return { socket, say, heard };
}

export async function mockTor(answers = {}) {
  const { port, next } = await listen();
  const control = await Control.connect({ host: '127.0.0.1', port });
  onTestFinished(() => control.close());
  return { control, ...serve((await next()).socket, answers) };
}

export function useFakeTimeouts() {
  vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
  onTestFinished(() => void vi.useRealTimers());
}
