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
  const line = new RegExp(`\\S.{0,${COLUMNS - 1}}(?= |$)|\\S{${COLUMNS}}`, 'gu');
  return printable(text).match(line) ?? [];
}
