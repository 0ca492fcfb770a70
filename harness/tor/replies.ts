// Framing of the control protocol (control-spec 2.3): bytes in, whole replies out. No I/O.

import { StringDecoder } from 'node:string_decoder';
import { EnvironmentError } from '../../errors.ts';

export interface ReplyLine {
  text: string;
  /** The block that follows a `+` line, with its dots unescaped. */
  data?: string[];
}

export interface ControlReply {
  code: number;
  lines: ReplyLine[];
}

/** The peer does not speak the control protocol. */
export class MalformedReplyError extends EnvironmentError {}

/** Far above the largest real reply, which is every descriptor that tor knows. */
const MAX_REPLY_CHARACTERS = 64 * 1024 * 1024;

export class ReplyDecoder {
  readonly #text = new StringDecoder('utf8');
  #partial = '';
  #lines: ReplyLine[] = [];
  #data?: string[];
  #characters = 0;

  push(bytes: Uint8Array): ControlReply[] {
    const pieces = this.#text.write(bytes).split('\n');
    pieces[0] = this.#partial + pieces[0];
    this.#partial = pieces.pop() ?? '';
    const replies: ControlReply[] = [];
    for (const piece of pieces) {
      this.#characters += piece.length + 1;
      const reply = this.#take(piece.endsWith('\r') ? piece.slice(0, -1) : piece);
      if (reply) replies.push(reply);
    }
    if (this.#characters + this.#partial.length > MAX_REPLY_CHARACTERS) {
      throw new MalformedReplyError('a reply on the control port is larger than 64 MiB');
    }
    return replies;
  }

  #take(line: string): ControlReply | undefined {
    if (this.#data) {
      if (line === '.') this.#data = undefined;
      else this.#data.push(line.startsWith('.') ? line.slice(1) : line);
      return undefined;
    }
    if (!/^\d{3}[ +-]/.test(line)) {
      throw new MalformedReplyError(
        `this is not a tor control port: it sent ${JSON.stringify(line.slice(0, 80))}`,
      );
    }
    const text = line.slice(4);
    if (line[3] === '+') this.#data = [];
    this.#lines.push(this.#data ? { text, data: this.#data } : { text });
    if (line[3] !== ' ') return undefined;
    const reply = { code: Number(line.slice(0, 3)), lines: this.#lines };
    this.#lines = [];
    this.#characters = 0;
    return reply;
  }
}
