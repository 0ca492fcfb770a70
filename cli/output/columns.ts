// Tables and paragraphs that fit a terminal.

import { printable } from './terminal.ts';

const COLUMNS = 100;

/** The first column to the left, and the numbers to the right. */
export function align(rows: string[][]): string[] {
  const width = (column: number): number =>
    Math.max(...rows.map((row) => row[column]?.length ?? 0));
  return rows.map((row) =>
    row
      .map((text, at) => (at === 0 ? text.padEnd(width(at)) : text.padStart(width(at))))
      .join('  '),
  );
}

export function wrap(text: string): string[] {
  return wrapAt(text, COLUMNS);
}

/** As an item of a list. */
export function wrapItem(text: string): string[] {
  return wrapAt(text, COLUMNS - 2).map((line, index) => (index === 0 ? '- ' : '  ') + line);
}

function wrapAt(text: string, columns: number): string[] {
  const line = new RegExp(`\\S.{0,${columns - 1}}(?= |$)|\\S{${columns}}`, 'gu');
  return printable(text).match(line) ?? [];
}
