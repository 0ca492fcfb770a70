// A connection to tor's control port: commands, their replies, and timestamped events.
//
// The socket is on the timing thread, which notes when bytes came and passes them on in order.

import { EventEmitter } from 'node:events';
import { EnvironmentError, InputError, messageOf } from '../../errors.ts';
import type { Closable } from '../process/owner.ts';
import { onAbort, within } from '../process/wait.ts';
import { Task } from '../timing/task.ts';
import { trace } from '../trace.ts';
import { ControlTrace } from './control-trace.ts';
import { ReplyDecoder, type ControlReply } from './replies.ts';
import { parseWords, type Words } from './words.ts';

export type ControlAddress = { host: string; port: number } | { path: string };

export interface TorEvent extends Words {
  type: string;
  /** When its last byte arrived. */
  at: number;
}

/** tor understood a command and refused it. */
export class CommandRefusedError extends EnvironmentError {}

/** The connection ended. */
export class ControlClosedError extends EnvironmentError {}

/** Every 6yz reply is asynchronous (control-spec 4), so none answers a command. */
const FIRST_EVENT_CODE = 600;
const REPLY_TIMEOUT_MS = 30_000;

export function toEvent(reply: ControlReply, at: number): TorEvent {
  const { positional, keywords } = parseWords(reply.lines[0]?.text ?? '');
  return { type: positional[0] ?? '', positional: positional.slice(1), keywords, at };
}

export class Control extends EventEmitter<{ event: [TorEvent] }> implements Closable {
  readonly #socket: Task<'socket'>;
  readonly #decoder = new ReplyDecoder();
  readonly #waiting: ((reply: ControlReply) => void)[] = [];
  readonly #death = new AbortController();
  readonly #subscribed = new Set<string>();
  readonly #trace = trace && new ControlTrace();
  #subscription?: Promise<unknown>;
  #listener?: Control;
  #closed = false;

  static async connect(address: ControlAddress, signal?: AbortSignal): Promise<Control> {
    const control = new Control(address);
    try {
      await within(control.#socket.started, { signals: [signal] });
    } catch (cause) {
      control.close();
      signal?.throwIfAborted();
      throw new EnvironmentError(`cannot reach tor's control port: ${messageOf(cause)}`, { cause });
    }
    return control;
  }

  private constructor(address: ControlAddress) {
    super();
    this.#socket = new Task('socket', address, ({ bytes, at }) => this.#receive(bytes, at));
    this.#socket.ended.then(
      () => this.#death.abort(new ControlClosedError('tor closed its control connection')),
      (error) => this.#death.abort(error),
    );
  }

  get died(): AbortSignal {
    return this.#death.signal;
  }

  async command(line: string): Promise<ControlReply> {
    // Only the verb is ever repeated in a message, since arguments can be secrets.
    const verb = /^\w*/.exec(line)?.[0];
    if (/[\r\n\0]/.test(line)) throw new InputError(`a ${verb} command holds a line break`);
    const answered = new Promise<ControlReply>((resolve) => this.#waiting.push(resolve));
    this.#socket.send(`${line}\r\n`);
    this.#trace?.sent(line);
    const error = (): Error => new EnvironmentError(`tor did not answer ${verb} within 30 s`);
    const reply = await within(answered, {
      signals: [this.died],
      timeout: { ms: REPLY_TIMEOUT_MS, error },
    });
    if (reply.code >= 300) {
      throw new CommandRefusedError(`tor refused ${verb}: ${reply.code} ${reply.lines[0]?.text}`);
    }
    return reply;
  }

  async getInfo(key: string): Promise<string> {
    const [line] = (await this.command(`GETINFO ${key}`)).lines;
    return line?.data?.join('\n') ?? line?.text.slice(key.length + 1) ?? '';
  }

  /** Every value of a torrc option; none if it is unset. */
  async getConf(option: string): Promise<string[]> {
    const { lines } = await this.command(`GETCONF ${option}`);
    return lines.flatMap(({ text }) => /=(.*)/s.exec(text)?.[1] ?? []);
  }

  /** Adds to the event types that tor sends. */
  async subscribe(...types: string[]): Promise<void> {
    if (this.#listener) return this.#listener.subscribe(...types);
    if (types.some((type) => !this.#subscribed.has(type))) {
      for (const type of types) this.#subscribed.add(type);
      this.#subscription = this.command(`SETEVENTS ${[...this.#subscribed].join(' ')}`);
    }
    await this.#subscription;
  }

  /** Takes its events from another connection to the same tor. The two end together. */
  listenThrough(listener: Control): void {
    this.#listener = listener.on('event', (event) => this.emit('event', event));
    listener.#trace?.shareWith(this.#trace);
    onAbort(listener.died, () => this.close());
    onAbort(this.died, () => listener.close());
  }

  close(): void {
    this.#closed = true;
    this.#socket.stop();
  }

  #receive(bytes: Uint8Array, at: number): void {
    if (this.#closed) return;
    let replies: ControlReply[];
    try {
      replies = this.#decoder.push(bytes);
    } catch (error) {
      this.#death.abort(error);
      this.close();
      return;
    }
    for (const reply of replies) {
      const isEvent = reply.code >= FIRST_EVENT_CODE;
      this.#trace?.received(reply, at, isEvent);
      if (isEvent) this.emit('event', toEvent(reply, at));
      else this.#waiting.shift()?.(reply);
    }
  }
}
