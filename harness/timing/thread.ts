// The timing thread: it moves bytes and notes when they came, and does nothing that takes long.

import { once } from 'node:events';
import { connect } from 'node:net';
import { parentPort, workerData } from 'node:worker_threads';
import { messageOf } from '../../errors.ts';
import { adoptClock, now } from '../clock.ts';
import { Dialer } from '../direct/dialer.ts';
import { prepareAcknowledge } from '../socks/acknowledge.ts';
import { TimingProxy } from '../socks/proxy.ts';
import { watchStrain } from '../strain.ts';
import { traceWith, type Tracer } from '../trace.ts';
import { timeTransfer } from '../transfer/client.ts';
import type {
  TaskKind,
  TaskReport,
  TaskRequest,
  Tasks,
  TimingThreadData,
  Traced,
} from './messages.ts';

/** A task's side of its conversation with the main thread. */
interface Link<K extends TaskKind> {
  stopped: Promise<void>;
  onText?: (text: string) => void;
  started(value: Tasks[K]['started']): void;
  news(value: Tasks[K]['news']): void;
}

type Work<K extends TaskKind> = (
  options: Tasks[K]['options'],
  link: Link<K>,
) => Promise<Tasks[K]['result']>;

const WORK: { [K in TaskKind]: Work<K> } = {
  async proxy(options, link) {
    const proxy = await TimingProxy.listen(options);
    proxy.on('refused', (refused) => link.news({ refused }));
    link.started({ port: proxy.port });
    await link.stopped;
    await proxy.close();
    return proxy.connections;
  },

  async dialer(options, link) {
    const dialer = new Dialer(options, (note) => link.news(note));
    link.onText = (ports) => (dialer.ownPorts = JSON.parse(ports) as number[]);
    const listener = await dialer.listen();
    link.started({ port: listener.port });
    await link.stopped;
    await listener.close();
    return null;
  },

  async socket(address, link) {
    const socket = connect({ ...address, noDelay: true });
    // Every error is followed by `close`.
    const closed = new Promise((resolve) => socket.on('error', () => {}).once('close', resolve));
    void link.stopped.then(() => socket.destroy());
    link.onText = (text) => socket.write(text);
    socket.on('data', (bytes) => link.news({ at: now(), bytes }));
    await Promise.race([once(socket, 'connect'), closed]);
    link.started(null);
    await closed;
    return null;
  },

  async strain(_, link) {
    const end = watchStrain();
    link.started(null);
    await link.stopped;
    return end();
  },

  async transfer(attempt, link) {
    if (attempt.optimisticData) prepareAcknowledge();
    const stop = new AbortController();
    link.onText = (why) => stop.abort(new Error(why));
    const endStrainWatch = watchStrain();
    const client = await timeTransfer({ ...attempt, signals: [stop.signal] });
    return { client, strain: endStrainWatch() };
  },
};

const running = new Map<number, { link: Link<TaskKind>; stop(): void }>();

const passOnTrace: Tracer = (source, text, at = now()) => report({ traced: [source, text, at] });

try {
  // Loading it later would delay the timestamps of whatever is being measured by then.
  prepareAcknowledge();
} catch {
  // Only optimistic data needs it, and a task with that gets the error.
}
adoptClock((workerData as TimingThreadData).zeroMs);
parentPort?.on('message', (request: TaskRequest) => {
  const task = running.get(request.id);
  if (request.type === 'start') {
    traceWith(request.tracing ? passOnTrace : undefined);
    void run(request.id, request.kind, request.options);
  } else if (request.type === 'send') task?.link.onText?.(request.text);
  else task?.stop();
});

async function run(id: number, kind: TaskKind, options: unknown): Promise<void> {
  let stop = (): void => {};
  const link: Link<TaskKind> = {
    stopped: new Promise((resolve) => (stop = resolve)),
    started: (value) => report({ id, type: 'started', value }),
    news: (value) => report({ id, type: 'news', value }),
  };
  running.set(id, { link, stop });
  try {
    report({ id, type: 'ended', value: await WORK[kind](options as never, link) });
  } catch (error) {
    report({ id, type: 'failed', why: messageOf(error) });
  }
  running.delete(id);
}

function report(message: TaskReport | Traced): void {
  parentPort?.postMessage(message);
}
