// Firefox's older remote protocol, which runs privileged script where BiDi cannot.
//
// We speak it directly, because geckodriver runs one command at a time, and a visit keeps one
// command waiting throughout.

import { connect, type Socket } from 'node:net';
import { EnvironmentError } from '../../errors.ts';
import { LOOPBACK } from '../process/listener.ts';
import type { Closable } from '../process/owner.ts';
import { within } from '../process/wait.ts';
import { trace } from '../trace.ts';
import { asJson, BidiError, ScriptError } from './bidi.ts';
import { browserTrace } from './trace.ts';

interface Failure {
  error: string;
  message: string;
}

type Reply = [type: 1, id: number, error: Failure | null, result: unknown];

const REPLY_TIMEOUT_MS = 30_000;
/** Marionette reports the end of a script's window as if the script had thrown. */
const UNLOADED = 'Document was unloaded';

export class Marionette implements Closable {
  readonly #socket: Socket;
  readonly #waiting = new Map<number, (reply: Reply) => void>();
  readonly #death = new AbortController();
  readonly #trace = trace && browserTrace('marionette');
  #unread = Buffer.alloc(0);
  #lastId = 0;

  constructor(port: number) {
    this.#socket = connect({ host: LOOPBACK, port, noDelay: true })
      .on('data', (chunk: Buffer) => this.#read(chunk))
      // 'close' follows every error.
      .on('error', () => {})
      .on('close', () =>
        this.#death.abort(new EnvironmentError('the browser closed its Marionette connection')),
      );
  }

  async send<T>(command: string, params: object): Promise<T> {
    const [, , failure, result] = await this.#ask(command, params);
    if (failure) throw new BidiError(`${command} failed: ${failure.message}`);
    return result as T;
  }

  /** The value of a JavaScript expression, passed as JSON. */
  async evaluate<T>(source: string): Promise<T> {
    const [, , failure, result] = await this.#ask('WebDriver:ExecuteScript', {
      script: `return ${asJson(source)}`,
      sandbox: 'system',
      newSandbox: false,
    });
    if (failure?.error === 'javascript error' && failure.message !== UNLOADED) {
      // Marionette adds a line of its own before the script.
      throw new ScriptError(source, failure.message, 2);
    }
    if (failure) throw new BidiError(`a privileged script did not run: ${failure.message}`);
    const { value } = result as { value: string | null };
    if (value === null) throw new BidiError('a privileged script was cut short by a dialog');
    return JSON.parse(value) as T;
  }

  close(): void {
    this.#socket.destroy();
  }

  #ask(command: string, params: object): Promise<Reply> {
    const id = ++this.#lastId;
    const answered = new Promise<Reply>((resolve) => this.#waiting.set(id, resolve));
    const packet = JSON.stringify([0, id, command, params]);
    this.#socket.write(`${Buffer.byteLength(packet)}:${packet}`);
    this.#trace?.('>', packet);
    const error = (): Error => new EnvironmentError(`the browser did not answer ${command}`);
    return within(answered, {
      signals: [this.#death.signal],
      timeout: { ms: REPLY_TIMEOUT_MS, error },
    }).finally(() => this.#waiting.delete(id));
  }

  /** A packet is its length in bytes, a colon, and JSON. The first is a greeting, not a list. */
  #read(chunk: Buffer): void {
    this.#unread = Buffer.concat([this.#unread, chunk]);
    for (let colon; (colon = this.#unread.indexOf(':')) > 0;) {
      const end = colon + 1 + Number(this.#unread.toString('latin1', 0, colon));
      if (!(this.#unread.length >= end)) return;
      const text = this.#unread.toString('utf8', colon + 1, end);
      this.#trace?.('<', text);
      const packet = JSON.parse(text) as Reply;
      this.#unread = this.#unread.subarray(end);
      if (Array.isArray(packet)) this.#waiting.get(packet[1])?.(packet);
    }
  }
}
