// Refuses JSON that would take too much time or memory to parse, in one quick pass before that.

import { InputError } from '../errors.ts';
import { unreadable } from './source.ts';

/** Chrome nests call stacks in its HARs, so this is generous. */
const MAX_DEPTH = 500;
/** A day's OnionPerf analysis has about 600,000. */
const MAX_VALUES = 8_000_000;
const MAX_STRING_CHARACTERS = 64 * 2 ** 20;
/** Between one bracket, comma or string and the next. */
const MAX_GAP_CHARACTERS = 2 ** 20;
/** An empty object takes 3 characters in a file and 64 bytes in memory. Real files average over 12. */
const MIN_CHARACTERS_A_VALUE = 6;
const FEW_VALUES = 1_000_000;

const [QUOTE, BACKSLASH, COMMA] = [0x22, 0x5c, 0x2c];
const [OPEN_LIST, CLOSE_LIST, OPEN_OBJECT, CLOSE_OBJECT] = [0x5b, 0x5d, 0x7b, 0x7d];

export interface JsonLimitOptions {
  /** The file that errors name. */
  label?: string;
  maxDepth?: number;
  /** It is parsed a piece at a time, so neither its values nor a string need fit in memory. */
  streamed?: boolean;
}

export class JsonLimits {
  readonly #options: JsonLimitOptions;
  #depth = 0;
  #values = 0;
  #quoted = false;
  #escaped = false;
  /** Characters before the next piece. */
  #read = 0;
  /** Where the last bracket, comma or quote was. */
  #markAt = 0;

  constructor(options: JsonLimitOptions = {}) {
    this.#options = options;
  }

  /** Takes the next piece of the text, and throws if that passes a limit. */
  check(text: string): void {
    const { maxDepth = MAX_DEPTH, streamed } = this.#options;
    const read = this.#read;
    let depth = this.#depth;
    let values = this.#values;
    let quoted = this.#quoted;
    let mark = -1;
    let at = this.#escaped ? 1 : 0;
    for (; at < text.length; at++) {
      const code = text.charCodeAt(at);
      if (code === QUOTE) quoted = !quoted;
      else if (quoted) {
        if (code === BACKSLASH) at++;
        continue;
      } else if (code === COMMA) values++;
      else if (code === CLOSE_LIST || code === CLOSE_OBJECT) depth--;
      else if (code !== OPEN_LIST && code !== OPEN_OBJECT) continue;
      else if (++depth > maxDepth) this.#refuse(`is nested more than ${maxDepth} deep`);
      else values++;
      mark = at;
    }
    if (depth < 0) this.#refuse('is damaged: it closes a bracket that was never opened');
    this.#depth = depth;
    this.#values = values;
    this.#quoted = quoted;
    this.#escaped = at > text.length;
    this.#read += text.length;
    if (mark >= 0) this.#markAt = read + mark;

    const run = this.#read - this.#markAt;
    if (!quoted && run > MAX_GAP_CHARACTERS) {
      this.#refuse('has more than 1 MiB of blanks or unquoted text in a row');
    }
    if (values > FEW_VALUES && values * MIN_CHARACTERS_A_VALUE > this.#read) {
      const size = `under ${MIN_CHARACTERS_A_VALUE} characters each`;
      this.#refuse(`has more than a million values that average ${size}`);
    }
    if (streamed) return;
    if (run > MAX_STRING_CHARACTERS) this.#refuse('has a string of more than 64 MiB');
    if (values > MAX_VALUES) this.#refuse(`has more than ${MAX_VALUES / 1e6} million values`);
  }

  #refuse(what: string): never {
    const { label } = this.#options;
    throw label ? unreadable(label, `its JSON ${what}`) : new InputError(`its JSON ${what}`);
  }
}
