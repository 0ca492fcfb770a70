// CSV libraries need the separator in advance, and lose the rest of a file after one stray quote.

import { InputError } from '../../errors.ts';
import { maskedAddress } from '../../input/passwords.ts';
import { quote } from '../../input/text.ts';
import { toUrl } from '../run/url.ts';

/** The empty separator takes the line as one cell, and the space stands for any run of spaces. */
export const SEPARATORS = ['', ',', '\t', ';', '|', ' '] as const;
export type Separator = (typeof SEPARATORS)[number];

/** `open` means that a quoted cell goes on in the next line. Cells are not trimmed. */
export function splitRow(row: string, separator: Separator): string[] | 'open' | 'malformed' {
  if (separator === ' ') return row.trim().split(/\s+/);
  const cells: string[] = [];
  const quoted = row.includes('"');
  const endFrom = (at: number): number => {
    const end = separator === '' ? -1 : row.indexOf(separator, at);
    return end < 0 ? row.length : end;
  };
  for (let at = 0; at <= row.length;) {
    let end = endFrom(at);
    let cell = row.slice(at, end);
    if (quoted && cell.trimStart().startsWith('"')) {
      const open = row.indexOf('"', at);
      let close = row.indexOf('"', open + 1);
      while (close >= 0 && row[close + 1] === '"') close = row.indexOf('"', close + 2);
      if (close < 0) return 'open';
      end = endFrom(close);
      if (withoutComment(row.slice(close + 1, end)) !== '') return 'malformed';
      cell = row.slice(open + 1, close).replaceAll('""', '"');
    }
    cells.push(cell);
    at = end + 1;
  }
  return cells;
}

export function urlOf(cell = ''): string {
  const text = withoutComment(cell);
  if (text === '') throw new InputError('it names no site');
  if (!/[\s\uFFFD]/.test(text)) return toUrl(text);
  if (text.includes('\uFFFD')) throw new InputError('it is not UTF-8; save the file as UTF-8');
  // The URL parser would take words after a URL for a part of its path.
  throw new InputError(`${quoteSafely(text)} is not a URL to load: it holds a space`);
}

export function isSite(cell?: string): boolean {
  // Most cells that are no site fail this first test, which is much quicker than an exception.
  if (cell === undefined || !/[.:。]|localhost|median-page/i.test(cell)) return false;
  try {
    return Boolean(urlOf(cell));
  } catch {
    return false;
  }
}

/** Takes `1000.0`, `1,000` and R's `1e+03`. Not `1.000`, which could be one or a thousand. */
export function rankOf(cell = ''): number {
  if (/^\d{1,15}$/.test(cell)) return Number(cell);
  const text = withoutComment(cell).normalize('NFKC');
  if (/^\d(\.\d+)?e\+?\d+$/i.test(text) && Number.isSafeInteger(+text)) return Number(text);
  const whole = /^(\d{1,15}|\d{1,3}(?:[,'’\s]\d{3}){1,4})(?:\.0{0,2}|,00?)?$/.exec(text)?.[1];
  if (whole === undefined)
    throw new InputError(`${quoteSafely(text)} is not a rank; use plain digits`);
  return Number(whole.replace(/\D/g, ''));
}

/** A `#` with no space before it begins a URL's fragment. */
function withoutComment(cell: string): string {
  return (cell.includes('#') ? cell.replace(/\s#.*/s, '') : cell).trim();
}

function quoteSafely(text: string): string {
  return quote(maskedAddress(text));
}
