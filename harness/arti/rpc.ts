// Arti's RPC: one JSON object a line, over a Unix socket that only this user can open.

import { once } from 'node:events';
import { connect, type Socket } from 'node:net';
import { createInterface } from 'node:readline';
import { EnvironmentError } from '../../errors.ts';
import type { Closable } from '../process/owner.ts';
import { trace } from '../trace.ts';

export type PathEntry = { known_relay: { ids: { rsa?: string } } } | { virtual_hop: object };

export interface Status {
  ready: boolean;
  fraction: number;
  /** What seems to keep it from the network. */
  blocked: string | null;
}

interface Methods {
  'auth:authenticate': { session: string };
  'arti:get_client': { id: string };
  'arti:get_client_status': Status;
  'arti:new_oneshot_client': { id: string };
  /** By circuit. Without conflux there is only one. */
  'arti:describe_path': { path: Record<string, PathEntry[]> };
  'rpc:release': object;
}

interface Answer {
  id?: number;
  result?: unknown;
  error?: { message: string };
}

/** Arti understood the request, and said no. */
export class RpcRefusedError extends EnvironmentError {}

export class Rpc implements Closable {
  readonly #socket: Socket;
  readonly #waiting = new Map<number, (answer?: Answer) => void>();
  #lastId = 0;

  static async connect(path: string): Promise<Rpc> {
    const socket = connect(path).on('error', () => {});
    await once(socket, 'connect');
    return new Rpc(socket);
  }

  private constructor(socket: Socket) {
    this.#socket = socket;
    createInterface({ input: socket })
      .on('error', () => {})
      .on('line', (line) => this.#take(line));
    socket.once('close', () => this.#waiting.forEach((settle) => settle()));
  }

  async call<M extends keyof Methods>(obj: string, method: M, params = {}): Promise<Methods[M]> {
    const id = ++this.#lastId;
    const answer = await new Promise<Answer | undefined>((resolve) => {
      if (this.#socket.destroyed) return resolve(undefined);
      this.#waiting.set(id, resolve);
      trace?.('arti', `> ${id} ${method}`);
      this.#socket.write(`${JSON.stringify({ id, obj, method, params })}\n`);
    });
    this.#waiting.delete(id);
    trace?.('arti', `< ${id} ${answer?.error?.message ?? (answer ? 'ok' : 'closed')}`);
    if (!answer) throw new EnvironmentError('Arti has closed its RPC connection');
    if (answer.error) throw new RpcRefusedError(`Arti refused ${method}: ${answer.error.message}`);
    return answer.result as Methods[M];
  }

  close(): void {
    this.#socket.destroy();
  }

  #take(line: string): void {
    try {
      const answer = JSON.parse(line) as Answer;
      // Its greeting has no ID.
      if (answer.id !== undefined) this.#waiting.get(answer.id)?.(answer);
    } catch {
      this.close();
    }
  }
}
