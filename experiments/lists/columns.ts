// The first rows of a list as columns, and what those are called.

import { quote } from '../../input/text.ts';

export interface Columns {
  header?: string[];
  /** Only rows that have a site. */
  rows: string[][];
  siteColumn: number;
}

/** In lower case, without spaces, dashes or underscores. */
export function plainName(cell: string): string {
  return cell.toLowerCase().replace(/[\s_-]/g, '');
}

/** Such as `column 2 ("url")`. */
export function columnLabel({ header }: Columns, at: number): string {
  const name = header?.[at]?.trim();
  return `column ${at + 1}${name ? ` (${quote(name)})` : ''}`;
}
