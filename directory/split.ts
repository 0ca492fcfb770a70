// Cuts a stream of bytes into documents, without parsing them.

import { detectEncoding } from '../input/text.ts';
import { countLines, Malformed } from './items.ts';

/** The largest real documents, votes, have about 5 MiB. */
const MAX_DOCUMENT_BYTES = 32 * 2 ** 20;
/** A vote has about 100,000. The blank lines and annotations before a document count too. */
const MAX_DOCUMENT_LINES = 500_000;

export interface Piece {
  annotations: string[];
  raw: Buffer;
  line: number;
  /**
   * How an editor changed the file, if one did. `raw` has that undone, so that signatures verify.
   */
  resaved?: string;
}

const BOM = '\xef\xbb\xbf';
const OPENERS =
  'router|extra-info|onion-key|network-status-version|dir-key-certificate-version|' +
  'consensus-digest|published|Downloaded|\\d{9,11}';
const CLOSERS = 'router-signature|dir-key-certification|directory-signature';
const BOUNDARY = new RegExp(`\\n(?:${BOM})?(?:@|(${OPENERS})\\s|(${CLOSERS})\\s)`, 'g');
const SIGNATURE = /[^\n]*\n-----BEGIN [A-Z ]+-----\r?\n[\w+/=\r\n]+-----END [A-Z ]+-----\r?\n/y;
const MORE_SIGNATURES = /\s*directory-signature\s/y;

/**
 * For each first keyword: `closer` is the keyword that ends the document, and `holds` lists the
 * keywords that may appear inside it although they also open other kinds of document.
 */
const SHAPES = new Map<string, { closer?: string; holds: string[] }>([
  ['router', { closer: 'router-signature', holds: ['published', 'onion-key'] }],
  ['extra-info', { closer: 'router-signature', holds: ['published'] }],
  ['dir-key-certificate-version', { closer: 'dir-key-certification', holds: [] }],
  [
    'network-status-version',
    { closer: 'directory-signature', holds: ['published', 'dir-key-certificate-version'] },
  ],
]);
/**
 * For text with no known first keyword, so that it is reported as one bad document, not several.
 */
const UNKNOWN_SHAPE = { closer: undefined, holds: ['published', 'onion-key'] };
const OPENER = new RegExp(`^(${OPENERS})$`);
/** A document counts as whole only with this much after it, since a chunk can end anywhere. */
const LOOKAHEAD_BYTES = 256;

export class Splitter {
  #chunks: Buffer[] = [];
  #bytes = 0;
  /** How many bytes to collect before the next scan. It doubles, to keep the total work linear. */
  #scanAtBytes = 2;
  #line = 1;
  #utf16: InstanceType<typeof TextDecoder> | false | undefined;

  /** Throws `Malformed` for a document that is too large. */
  *push(chunk: Buffer, last = false): Generator<Piece> {
    this.#chunks.push(
      this.#utf16 ? Buffer.from(this.#utf16.decode(chunk, { stream: true })) : chunk,
    );
    this.#bytes += chunk.length;
    if (this.#bytes < this.#scanAtBytes && !last) return;
    const bytes = this.#gather();
    const text = bytes.toString('latin1');
    let at = 0;
    while (at < text.length) {
      const { start, annotations } = readPreamble(text, at);
      const end = findEnd(text, start);
      const line = this.#line + countLines(text.slice(at, start));
      if (end - at > MAX_DOCUMENT_BYTES) {
        throw new Malformed(`a document has more than ${MAX_DOCUMENT_BYTES / 2 ** 20} MiB`, line);
      }
      const nextLine = line + countLines(text.slice(start, end));
      if (nextLine - this.#line > MAX_DOCUMENT_LINES) {
        throw new Malformed('a document has more than 500,000 lines', this.#line);
      }
      if (!last && end + LOOKAHEAD_BYTES > text.length) break;
      if (end > start || annotations.length > 0) {
        const piece: Piece = { annotations, raw: bytes.subarray(start, end), line };
        if (this.#utf16) piece.resaved = 'UTF-16';
        if (text.startsWith(BOM, at)) piece.resaved = 'a byte-order mark';
        yield restored(piece, text.slice(start, end));
      }
      this.#line = nextLine;
      at = end;
    }
    this.#chunks = [bytes.subarray(at)];
    this.#bytes = bytes.length - at;
    this.#scanAtBytes = Math.min(this.#bytes * 2, MAX_DOCUMENT_BYTES + 1);
  }

  #gather(): Buffer {
    const bytes = Buffer.concat(this.#chunks);
    if (this.#utf16 !== undefined) return bytes;
    const encoding = detectEncoding(bytes);
    this.#utf16 = encoding !== 'utf-8' && new TextDecoder(encoding);
    return this.#utf16 ? Buffer.from(this.#utf16.decode(bytes, { stream: true })) : bytes;
  }
}

/** Skips blank lines and gathers annotations. A second `@type` belongs to the next document. */
function readPreamble(text: string, from: number): { start: number; annotations: string[] } {
  const annotations: string[] = [];
  let start = text.startsWith(BOM, from) ? from + BOM.length : from;
  let typed = false;
  while (start < text.length) {
    const end = text.indexOf('\n', start) + 1 || text.length;
    const line = text.slice(start, end).trim();
    if (line !== '' && !line.startsWith('@')) break;
    if (line.startsWith('@type ')) {
      if (typed) return { start, annotations };
      typed = true;
    }
    if (line !== '') annotations.push(Buffer.from(line, 'latin1').toString());
    start = end;
  }
  return { start, annotations };
}

function findEnd(text: string, start: number): number {
  if (text[start] === '@') return start;
  const keyword = firstWord(text.slice(start, start + 40));
  const shape = SHAPES.get(keyword) ?? (OPENER.test(keyword) ? undefined : UNKNOWN_SHAPE);
  BOUNDARY.lastIndex = start;
  for (let match; (match = BOUNDARY.exec(text));) {
    const [, opener, closer] = match;
    BOUNDARY.lastIndex = match.index + 1;
    if (!closer) {
      if (!opener || !shape?.holds.includes(opener)) return match.index + 1;
    } else if (closer === shape?.closer) {
      SIGNATURE.lastIndex = match.index + 1;
      if (!SIGNATURE.test(text)) continue;
      MORE_SIGNATURES.lastIndex = SIGNATURE.lastIndex;
      if (!MORE_SIGNATURES.test(text)) return SIGNATURE.lastIndex;
    }
  }
  return text.length;
}

function firstWord(text: string): string {
  return text.split(/\s/, 1)[0] ?? '';
}

/** Undoes CRLF line ends and a lost last newline, and drops the blank lines between documents. */
function restored(piece: Piece, text: string): Piece {
  const crlf = text[text.indexOf('\n') - 1] === '\r';
  const unended = text.endsWith('-----');
  if (!crlf && !unended) return trimmed(piece, text);
  const plain = (crlf ? text.replaceAll('\r\n', '\n') : text) + (unended ? '\n' : '');
  const resaved = crlf ? 'CRLF line ends' : 'no newline at its end';
  return trimmed({ ...piece, raw: Buffer.from(plain, 'latin1'), resaved }, plain);
}

function trimmed(piece: Piece, text: string): Piece {
  const end = text.indexOf('\n', text.trimEnd().length) + 1;
  // A bandwidth file's digest covers the whole file.
  return end === 0 || /^\d/.test(text) ? piece : { ...piece, raw: piece.raw.subarray(0, end) };
}
