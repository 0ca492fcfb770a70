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
/** Not the `{at}` of a contact's mail address. */
const COUNTRY = /(?<!\w)\{(?:[a-z]{2}|\?\?)\}(?=\s*(?:$|[,;|\t"]))/i;
const ADDRESS = /\b\d{1,3}(?:\.\d{1,3}){3}\b|\[[\da-f:]{3,45}\]/i;
const TORRC_OPTION = /^\s*\w{1,20}Nodes\s/i;
const ABOUT_RELAYS = /\b(relay|node|exit|guard|fingerprint|list)s?\b/i;
const HEADER_WORD = /^(?:\w{0,20}_)?(?:fingerprints?|fpr?s?|relays?|guard|exit|identity|id|hex)$/i;

/** `onNote` is told of each line that was taken for a title. `#` starts a comment. */
export function readRelayList(path: string, onNote: (note: string) => void): string[] {
  const stats = statSync(path);
  if (stats.isDirectory()) throw new InputError('It is a folder.');
  if (stats.size > MAX_BYTES) throw new InputError('It is larger than 16 MiB.');
  const lines = decodeText(readFileSync(path))
    .split(/\r\n?|\n/)
    .map((whole, index) => ({ text: whole.replace(/(^|\s)#.*/, ''), number: index + 1 }))
    .filter(({ text }) => /[\p{L}\d?]/u.test(text) && !/^"?sep=."?$/i.test(text));
  const found: string[] = [];
  let hasHeader = false;
  for (const [index, { text, number }] of lines.entries()) {
    const refuse = (what: string): never => {
      const advice = what === text ? ' If it is a title, begin the line with #.' : '';
      const why = `is no fingerprint of 40 hex digits.${advice}`;
      throw new InputError(`Line ${number}: ${quote(what.trim())} ${why}`);
    };
    const fingerprints = text.match(FINGERPRINT) ?? [];
    // In a table, other words beside a fingerprint describe its relay. In a list they name more.
    const isList =
      TORRC_OPTION.test(text) ||
      (!hasHeader && (fingerprints.length > 1 || (lines.length === 1 && text.includes(','))));
    const other = otherRelayIn(text.replace(FINGERPRINT, ','), isList);
    if (other) refuse(other);
    for (const one of fingerprints) found.push(one.replaceAll(' ', '').toUpperCase());
    if (fingerprints.length > 0) continue;

    if (found.length > 0 || index >= MAX_TITLE_LINES) refuse(text);
    if (isHeader(text, lines[index + 1]?.text)) hasHeader = true;
    else if (isProse(text)) onNote(`${path}:${number}: took ${quote(text.trim())} for a title`);
    else refuse(text);
  }
  if (found.length === 0) throw new InputError('That file has no fingerprints.');
  return found;
}

function otherRelayIn(text: string, isList: boolean): string | undefined {
  const slip = text.match(NEAR_FINGERPRINT)?.find(isMostlyHex);
  const items = text.replace(TORRC_OPTION, '').replace(/,[~=]\w+/g, ',');
  const listed = isList ? /\w[^\s,]*/.exec(items)?.[0] : undefined;
  return slip ?? COUNTRY.exec(text)?.[0] ?? listed;
}

function isMostlyHex(word: string): boolean {
  const digits = word.replaceAll(' ', '');
  return digits.replace(/[^\da-f]/gi, '').length >= 0.85 * digits.length;
}

/** It has a name that we know, or as many cells as a row below that holds more than fingerprints. */
function isHeader(line: string, below = ''): boolean {
  const cellsOf = (row: string): string[] =>
    row.split(/[,;\t|]/).map((cell) => cell.replace(/["']/g, '').trim());
  const [cells, under] = [cellsOf(line), cellsOf(below)];
  if (cells.some((cell) => HEADER_WORD.test(cell.replace(/\s+/g, '_')))) return true;
  const fingerprints = below.match(FINGERPRINT)?.length ?? 0;
  return cells.length === under.length && fingerprints > 0 && fingerprints < under.length;
}

/** One word could be a nickname, so a title has words in a row, and none like `tor26`. */
function isProse(line: string): boolean {
  const words = line.match(/[\p{L}\d]+/gu) ?? [];
  const isLikeRelays =
    words.every(({ length }) => length === 2) ||
    words.some((word) => /^\p{L}{2,}\d|^(?=.*[a-f])[\da-f]{8,}$/iu.test(word)) ||
    (/^[a-z ]+$/.test(line.trim()) && !ABOUT_RELAYS.test(line)) ||
    /\w\+\w/.test(line) ||
    ADDRESS.test(line);
  return /[\p{L}\d]:? +[\p{L}\d(]/u.test(line) && !isLikeRelays;
}
