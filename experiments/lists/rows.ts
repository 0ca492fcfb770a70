// Turns a list's lines into targets, notes the bad rows, and refuses a file that is no list.

import { InputError } from '../../errors.ts';
import { formatCount } from '../../results/units.ts';
import { rankOf, splitRow, urlOf } from './cells.ts';
import { detectLayout, type Layout } from './layout.ts';

const LAYOUT_ROWS = 50;
const MAX_LINES_IN_ROW = 20;
const MAX_REPORTED = 10;
/** After this many bad rows, a mostly bad file is refused without reading the rest. */
const EARLY_REFUSAL_ROWS = 1000;
/** These two refuse within seconds a small file that unpacks to a vast one with nothing in it. */
const MAX_BAD_ROWS = 100_000;
const SPARE_EMPTY_ROWS = 2_000_000;
/** A blank line, a comment, or a spreadsheet's empty row. */
const NO_CONTENT = /^\s*(?:"?#|$)|^(?:[\s,;|]|"")*$/;

export interface Target {
  url: string;
  /** Only where the list gives one. */
  rank?: number;
}

export interface RowFacts {
  format: string;
  skippedRows: number;
  warnings: string[];
}

export class RowReader {
  readonly #label: string;
  readonly #onTarget: (target: Target) => void;
  readonly #column?: string | number;
  readonly #problems: { line: number; why: string }[] = [];
  #layout?: Layout;
  /** Lines that wait for the layout or for a closing quote, and the number of the first. */
  #waiting: string[] = [];
  #line = 1;
  #headerLine = 0;
  #good = 0;
  #bad = 0;
  #empty = 0;

  constructor(label: string, onTarget: (target: Target) => void, column?: string | number) {
    this.#column = column;
    this.#label = label;
    this.#onTarget = onTarget;
  }

  read(lines: string[], atEnd = false): void {
    const all = this.#waiting.concat(lines);
    this.#layout ??= this.#detect(all, atEnd);
    let at = 0;
    while (at < all.length) {
      const empty = NO_CONTENT.test(all[at] ?? '') || this.#line <= this.#headerLine;
      const used = empty ? 1 : this.#layout ? this.#readRow(all, at, this.#layout, atEnd) : 0;
      if (used === 0) break;
      if (empty) this.#empty++;
      at += used;
      this.#line += used;
    }
    this.#waiting = all.slice(at);
    if (this.#empty > SPARE_EMPTY_ROWS + 3 * this.#good) {
      this.#refuse(`it has more than ${formatCount(SPARE_EMPTY_ROWS)} blank rows and comments`);
    }
  }

  end(): RowFacts {
    this.read([], true);
    if (this.#good === 0 || this.#isMostlyBad()) this.#refuse();
    const warnings = this.#problems.map(
      ({ line, why }) => `${this.#label}:${line}: skipped: ${why}`,
    );
    const more = this.#bad - warnings.length;
    if (more > 0) warnings.push(`${this.#label}: skipped ${more} more, ${this.#bad} rows in all`);
    const { format = 'plain', notes = [] } = this.#layout ?? {};
    warnings.unshift(...notes.map((note) => `${this.#label}: ${note}`));
    return { format, skippedRows: this.#bad, warnings };
  }

  #detect(lines: string[], atEnd: boolean): Layout | undefined {
    const indexes = [...lines.keys()]
      .filter((index) => !NO_CONTENT.test(lines[index] ?? ''))
      .slice(0, LAYOUT_ROWS);
    const rows = indexes.map((index) => lines[index] ?? '');
    const [first = ''] = rows;
    if (/^\s*</.test(first)) this.#refuse('it is HTML or XML, perhaps an error page');
    if (/^\s*(\{|\[\s*(["{[]|$))/.test(first)) this.#refuse('it is JSON');
    if (!atEnd && rows.length < LAYOUT_ROWS && lines.length < 10_000) return undefined;
    if (rows.length === 0) return undefined;
    const layout = this.#layoutOf(rows);
    const header = indexes[layout.headerIndex ?? -1];
    if (header !== undefined) this.#headerLine = this.#line + header;
    return layout;
  }

  #layoutOf(rows: string[]): Layout {
    try {
      return detectLayout(rows, this.#column);
    } catch (cause) {
      if (!(cause instanceof InputError)) throw cause;
      throw new InputError((spell) => `${this.#label}: ${cause.messageWith(spell)}`, { cause });
    }
  }

  /** How many lines the row took, or 0 if it needs more. A stray quote costs only its own line. */
  #readRow(lines: string[], at: number, layout: Layout, atEnd: boolean): number {
    const { separator, siteColumn, rankColumn } = layout;
    let cells = splitRow(lines[at] ?? '', separator);
    let used = 1;
    while (cells === 'open' && used < MAX_LINES_IN_ROW) {
      if (at + used === lines.length && !atEnd) return 0;
      cells = splitRow(lines.slice(at, at + ++used).join('\n'), separator);
    }
    const sites = typeof cells === 'string' ? [] : sitesIn(cells, siteColumn);
    if (typeof cells === 'string' || (used > 1 && sites.some((site) => site.includes('\n')))) {
      this.#skip('its quotes do not pair up');
      return 1;
    }
    const rank = rankColumn === undefined ? undefined : (cells[rankColumn] ?? '');
    for (const site of sites) this.#readTarget(site, rank);
    return used;
  }

  #readTarget(site: string, rank: string | undefined): void {
    let target: Target;
    try {
      const url = urlOf(site);
      target = rank === undefined ? { url } : { url, rank: rankOf(rank) };
    } catch (error) {
      if (!(error instanceof InputError)) throw error;
      return this.#skip(error.message);
    }
    this.#good++;
    this.#onTarget(target);
  }

  #skip(why: string): void {
    if (++this.#bad <= MAX_REPORTED) this.#problems.push({ line: this.#line, why });
    if (this.#bad >= EARLY_REFUSAL_ROWS && this.#isMostlyBad()) this.#refuse();
    if (this.#bad > MAX_BAD_ROWS) {
      this.#refuse(`more than ${formatCount(MAX_BAD_ROWS)} rows are bad`);
    }
  }

  #isMostlyBad(): boolean {
    return this.#bad > 9 * this.#good;
  }

  #refuse(why = this.#describeProblems()): never {
    throw new InputError(`${this.#label} is not a list of sites: ${why}`);
  }

  #describeProblems(): string {
    const [first] = this.#problems;
    if (!first) return 'it has no rows';
    const share = `${this.#bad} of ${this.#bad + this.#good} rows read are bad`;
    return `${share} (line ${first.line}: ${first.why})`;
  }
}

function sitesIn(cells: string[], column: Layout['siteColumn']): string[] {
  return column === 'all' ? cells.filter((cell) => cell.trim() !== '') : [cells[column] ?? ''];
}
