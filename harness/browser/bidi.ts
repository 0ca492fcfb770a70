// The part of WebDriver BiDi that we use, typed, on selenium-webdriver's client.

import { createRequire } from 'node:module';
import { EnvironmentError, messageOf } from '../../errors.ts';
import type { Closable } from '../process/owner.ts';
import { trace } from '../trace.ts';
import { browserTrace } from './trace.ts';

type Empty = Record<string, never>;

interface Commands {
  'session.new': [{ capabilities: { alwaysMatch: object } }, { capabilities: Capabilities }];
  'session.subscribe': [{ events: string[] }, Empty];
  'browser.createUserContext': [Empty, { userContext: string }];
  'browser.removeUserContext': [{ userContext: string }, Empty];
  'browsingContext.create': [{ type: 'tab'; userContext?: string }, { context: string }];
  'browsingContext.close': [{ context: string }, Empty];
  'browsingContext.getTree': [{ 'moz:scope'?: 'chrome' }, { contexts: { context: string }[] }];
  'browsingContext.handleUserPrompt': [{ context: string; accept: boolean }, Empty];
  'browsingContext.navigate': [{ context: string; url: string; wait: 'none' }, Empty];
  'browsingContext.setViewport': [{ context: string; viewport: Viewport }, Empty];
  'browsingContext.captureScreenshot': [
    { context: string; format: { type: string; quality?: number } },
    { data: string },
  ];
  'script.evaluate': [
    { expression: string; target: { context: string; sandbox?: string }; awaitPromise: boolean },
    { result?: { value?: string }; exceptionDetails?: { text: string } },
  ];
}

export interface Viewport {
  width: number;
  height: number;
}

export interface Capabilities {
  browserName: string;
  browserVersion: string;
  webSocketUrl?: string;
  'moz:processID'?: number;
}

export interface NavigationEvent {
  context: string;
  url: string;
  timestamp: number;
}

/** The milestones of a navigation. */
export interface Events {
  'browsingContext.domContentLoaded': NavigationEvent;
  'browsingContext.load': NavigationEvent;
  'browsingContext.downloadWillBegin': NavigationEvent;
}

interface AllEvents extends Events {
  'browsingContext.userPromptOpened': { context: string; type: string };
}

interface Client {
  socket: NodeJS.EventEmitter & { send(text: string): void; terminate(): void };
  send(command: object): Promise<{ result?: unknown; error?: string; message?: string }>;
  on(event: string, listener: (params: never) => void): void;
  emit(event: string, params: object): void;
  off(event: string, listener: (params: never) => void): void;
}

/** The browser understood a command and answered with an error. */
export class BidiError extends EnvironmentError {}

/** A line of a stack: `function@url:line:column`, counted from 1. */
const FRAME = /\n(?:\w+\*)?([^@\n]*)@(.*):(\d+):(\d+)$/m;

/** A script of ours threw an exception in the browser, or could not be parsed. */
export class ScriptError extends BidiError {
  /**
   * `thrown` is the text that `asJson` throws. `linesBefore` is how many lines precede `source`.
   */
  constructor(source: string, thrown: string, linesBefore = 1) {
    const start = source.trim().replace(/\s+/g, ' ');
    const name = start.length > 40 ? `${start.slice(0, 40)}…` : start;
    const frame = FRAME.exec(thrown);
    const exception = thrown.slice(0, frame?.index).trim();
    const place = frame ? placeOf(frame, linesBefore) : '';
    super(`the browser script "${name}" failed${place}: ${exception}`);
  }
}

/**
 * Wraps `source` in an expression that gives its value as JSON. The source begins on line 2. An
 * exception is rethrown with its stack, since BiDi says only where the last promise was rejected.
 */
export function asJson(source: string): string {
  const value = `(async () => JSON.stringify((await (\n${source}\n)) ?? null))()`;
  return `${value}.catch((error) => { throw String(error) + '\\n' + (error?.stack ?? ''); })`;
}

function placeOf([, name, url = '', line, column]: string[], linesBefore: number): string {
  const inside = name ? ` in ${name}` : '';
  // The browser's own modules are not wrapped.
  if (url.endsWith('.sys.mjs')) return `${inside} at ${url}:${line}`;
  return `${inside} at line ${Number(line) - linesBefore}, column ${column}`;
}

export class Bidi implements Closable {
  readonly #client: Client;
  readonly #death = new AbortController();

  constructor(url: string) {
    const load = createRequire(import.meta.url);
    const SeleniumBidi = load('selenium-webdriver/bidi') as new (url: string) => Client;
    this.#client = new SeleniumBidi(url);
    if (trace) traceSocket(this.#client.socket);
    this.#client.socket.once('close', () =>
      this.#death.abort(new EnvironmentError('the browser closed its BiDi connection')),
    );
  }

  get died(): AbortSignal {
    return this.#death.signal;
  }

  /** The client gives up on any command after 30 s, so none may wait for a page. */
  async send<M extends keyof Commands>(method: M, params: Commands[M][0]): Promise<Commands[M][1]> {
    const reply = await this.#client.send({ method, params }).catch((cause) => {
      throw new EnvironmentError(`the browser did not answer ${method}: ${messageOf(cause)}`, {
        cause,
      });
    });
    if (reply.error) throw new BidiError(`${method} failed: ${reply.error}: ${reply.message}`);
    return reply.result as Commands[M][1];
  }

  /** The value of a JavaScript expression, passed as JSON. */
  async evaluate<T>(target: { context: string; sandbox?: string }, source: string): Promise<T> {
    const { result, exceptionDetails } = await this.send('script.evaluate', {
      expression: asJson(source),
      target,
      awaitPromise: true,
    });
    if (exceptionDetails) throw new ScriptError(source, exceptionDetails.text);
    return JSON.parse(result?.value ?? 'null') as T;
  }

  /** Listens until the result is closed. */
  listen<E extends keyof AllEvents>(event: E, listener: (params: AllEvents[E]) => void): Closable {
    this.#client.on(event, listener);
    return { close: () => this.#client.off(event, listener) };
  }

  /** Tells listeners of an event that was learnt some other way. */
  emit<E extends keyof Events>(event: E, params: Events[E]): void {
    this.#client.emit(event, params);
  }

  close(): void {
    this.#client.socket.terminate();
  }
}

/** Traces at the socket, since the client hides command IDs and drops events with no listener. */
function traceSocket(socket: Client['socket']): void {
  const [note, send] = [browserTrace('bidi'), socket.send.bind(socket)];
  socket.prependListener('message', (bytes) => note('<', String(bytes)));
  socket.send = (text) => {
    send(text);
    note('>', text);
  };
}
