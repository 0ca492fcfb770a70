// The tokenizer of the directory meta-format: keyword lines, each with an optional PEM object.

import { isUtf8 } from 'node:buffer';
import { quote } from '../input/text.ts';

/** Thrown by parsers. With no line, the fault is at the item being read. */
export class Malformed extends Error {
  readonly line: number | undefined;

  constructor(reason: string, line?: number) {
    super(reason);
    this.line = line;
  }
}

const KEYWORD = /[A-Za-z0-9][\w-]*(?![^ \t\n])/y;
const OBJECT = /-----BEGIN ([A-Z0-9 ]+)----- *\n[A-Za-z0-9+/= \n]+-----END \1----- *\n/y;
const [TAB, SPACE, DASH] = [0x09, 0x20, 0x2d];

/**
 * A cursor over a document's items. It is reused, so that 45,000 items do not make 45,000 objects.
 */
export class Items {
  keyword = '';
  /** The rest of the line, decoded as Latin-1, so that each character is one byte. */
  args = '';
  object: string | undefined;
  line: number;
  /** The offsets of the item, with its object. */
  start = 0;
  end = 0;
  readonly unrecognized: string[] = [];
  readonly raw: Buffer;
  readonly text: string;
  readonly strict: boolean;
  #nextLine: number;
  #again = false;

  constructor(raw: Buffer, firstLine: number, strict: boolean) {
    this.raw = raw;
    this.text = raw.toString('latin1');
    this.line = this.#nextLine = firstLine;
    this.strict = strict;
  }

  next(): boolean {
    if (this.#again) {
      this.#again = false;
      return true;
    }
    if (!this.nextLine()) return false;
    const { text } = this;
    const lineEnd = this.start + this.args.length;
    let at = text.startsWith('opt ', this.start) ? this.start + 4 : this.start;
    KEYWORD.lastIndex = at;
    if (!KEYWORD.test(text)) throw new Malformed(`${quote(this.args)} starts with no keyword`);
    this.keyword = text.slice(at, KEYWORD.lastIndex);
    at = KEYWORD.lastIndex;
    while (at < lineEnd && isBlank(text.charCodeAt(at))) at++;
    this.args = text.slice(at, lineEnd);
    this.object = text.charCodeAt(this.end) === DASH ? this.#readObject() : undefined;
    return true;
  }

  /** Puts the next line that is not blank in `args`, whole. */
  nextLine(): boolean {
    const { text } = this;
    while (this.end < text.length) {
      this.start = this.end;
      this.line = this.#nextLine++;
      const newline = text.indexOf('\n', this.start);
      if (newline < 0) throw new Malformed('the document is cut short: this line has no end');
      this.end = newline + 1;
      let end = newline;
      while (end > this.start && isBlank(text.charCodeAt(end - 1))) end--;
      if (this.strict) this.#refuseQuirks(end, newline);
      if (end === this.start) continue;
      this.args = text.slice(this.start, end);
      return true;
    }
    return false;
  }

  /** Leaves the current item to the reader of the enclosing section. */
  unread(): void {
    this.#again = true;
  }

  skipUnrecognized(): void {
    const line = this.raw.toString('utf8', this.start, this.text.indexOf('\n', this.start));
    if (this.strict) throw new Malformed(`${quote(line)} is not recognized`);
    this.unrecognized.push(line);
  }

  /** Forgives a known departure from the specification, unless strict. */
  quirk(reason: string): void {
    if (this.strict) throw new Malformed(reason);
  }

  #refuseQuirks(end: number, newline: number): void {
    // tor itself writes a space after a keyword whose list is empty.
    const hasArguments = this.text.slice(this.start, end).replace(/^opt /, '').includes(' ');
    if (end < newline && hasArguments) this.quirk('the line ends with a space');
    if (!isUtf8(this.raw.subarray(this.start, end))) this.quirk('the line is not UTF-8');
  }

  #readObject(): string {
    OBJECT.lastIndex = this.end;
    const object = OBJECT.exec(this.text)?.[0];
    if (!object) {
      throw new Malformed(`the object of "${this.keyword}" is damaged or cut short`, this.line + 1);
    }
    this.end += object.length;
    this.#nextLine += countLines(object);
    if (!object.includes(' \n')) return object.trimEnd();
    this.quirk('a line of its object ends with a space');
    return object
      .split('\n')
      .map((line) => line.trimEnd())
      .join('\n')
      .trimEnd();
  }
}

export function countLines(text: string): number {
  let count = 0;
  for (let at = text.indexOf('\n'); at >= 0; at = text.indexOf('\n', at + 1)) count++;
  return count;
}

function isBlank(code: number): boolean {
  return code === SPACE || code === TAB;
}
