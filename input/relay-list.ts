// Reads a file of relay fingerprints. A relay that was missed would stay in results that were meant
// to be without it, so whatever may be a relay and is no fingerprint is refused.

import { readFileSync, statSync } from 'node:fs';
import { InputError } from '../errors.ts';
import { decodeText, quote } from './text.ts';

const MAX_BYTES = 16 * 2 ** 20;
const MAX_TITLE_LINES = 10;
const FINGERPRINT = /(?<![\da-z])(?:[\da-f]{40}|(?:[\da-f]{4} {1,2}){9}[\da-f]{4})(?![\da-z])/gi;
/** A word, or groups of four as tor prints them, that may be a fingerprint with a slip in it. */
const NEAR_FINGERPRINT = /[\p{L}\d]{20,}|(?<![\da-z])(?:[\da-z]{3,5} {1,2}){8}[\da-z]{3,5}/giu;
const COUNTRY = /\{(?:[a-z]{2}|\?\?)\}/i;
const ADDRESS = /\b\d{1,3}(?:\.\d{1,3}){3}\b|\[[\da-f:]{3,45}\]/i;
const TORRC_OPTION = /^\s*\w{1,20}Nodes\s/i;
const HEADER_WORD = /^(?:\w{0,20}_)?(?:fingerprints?|fpr?s?|relays|identity|id)$/i;

/** `onNote` is told of each line that was taken for a title. `#` starts a comment. */
export function readRelayList(path: string, onNote: (note: string) => void): string[] {
  const stats = statSync(path);
  if (stats.isDirectory()) throw new InputError('It is a folder.');
  if (stats.size > MAX_BYTES) throw new InputError('It is larger than 16 MiB.');
  const lines = decodeText(readFileSync(path)).split(/\r\n?|\n/);
  const found: string[] = [];
  let titles = 0;
  for (const [index, whole] of lines.entries()) {
    const line = whole.replace(/(^|\s)#.*/, '');
    if (!/[\p{L}\d?]/u.test(line)) continue;
    const refuse = (what: string): never => {
      const why = 'is no fingerprint of 40 hex digits. If it is a title, begin the line with #.';
      throw new InputError(`Line ${index + 1}: ${quote(what.trim())} ${why}`);
    };
    const fingerprints = line.match(FINGERPRINT) ?? [];
    const rest = line.replace(FINGERPRINT, ',');
    const other = otherRelayIn(rest);
    if (other) refuse(other);
    for (const text of fingerprints) found.push(text.replaceAll(' ', '').toUpperCase());
    if (fingerprints.length > 0) continue;

    if (found.length > 0 || ++titles > MAX_TITLE_LINES) refuse(line);
    if (isHeader(line)) continue;
    if (!isProse(line)) refuse(line);
    onNote(`${path}:${index + 1}: took ${quote(line.trim())} for a title`);
  }
  if (found.length === 0) throw new InputError('That file has no fingerprints.');
  return found;
}

/** In a table, other words beside a fingerprint describe its relay. In a torrc line they name more. */
function otherRelayIn(text: string): string | undefined {
  const slip = text.match(NEAR_FINGERPRINT)?.find(isMostlyHex);
  const listed = TORRC_OPTION.test(text)
    ? /\w[^\s,]*/.exec(text.replace(TORRC_OPTION, '').replace(/,[~=]\w+/g, ','))?.[0]
    : undefined;
  return slip ?? COUNTRY.exec(text)?.[0] ?? listed;
}

function isMostlyHex(word: string): boolean {
  const digits = word.replaceAll(' ', '');
  return digits.replace(/[^\da-f]/gi, '').length >= 0.85 * digits.length;
}

function isHeader(line: string): boolean {
  const cells = line.split(/[,;\t|]/).map((cell) => cell.replace(/["']/g, '').trim());
  return cells.some((cell) => HEADER_WORD.test(cell.replace(/\s+/g, '_')));
}

/** One word could be a nickname, so a title has words in a row, and none like `tor26`. */
function isProse(line: string): boolean {
  const words = line.match(/[\p{L}\d]+/gu) ?? [];
  const isLikeRelays =
    words.every(({ length }) => length === 2) ||
    words.some((word) => /^\p{L}{2,}\d/u.test(word)) ||
    ADDRESS.test(line);
  return /[\p{L}\d]:? +[\p{L}\d(]/u.test(line) && !isLikeRelays;
}
