// Works out from a list's first rows how it is separated, and which columns hold site and rank.

import { InputError } from '../../errors.ts';
import { suggest } from '../../input/problems.ts';
import { quote } from '../../input/text.ts';
import { isSite, SEPARATORS, splitRow, type Separator } from './cells.ts';
import { columnLabel, plainName, type Columns } from './columns.ts';
import { chooseRank } from './rank-column.ts';

/** In order of preference, as `plainName` writes them. */
const SITE_NAMES = [
  'url',
  'origin',
  'domain',
  'domainname',
  'rootdomain',
  'hostname',
  'host',
  'website',
  'site',
  'urls',
  'domains',
  'sites',
];
/** A column further to the right is found only by its name, or if it is asked for. */
const MAX_SEARCHED_COLUMNS = 64;
/** Legal in a URL, but far more likely the end of its cell. */
const CELL_END = /\/[,;|]|[,;|]$/;
const HOW_TO_CHOOSE = 'choose with --column, or "column" in a config';

export interface Layout {
  separator: Separator;
  /** `all` if every cell is a site, as when they are written on one line. */
  siteColumn: number | 'all';
  rankColumn?: number;
  /** Which of the rows is the header. Any before it are titles. */
  headerIndex?: number;
  /** Such as `rank,domain`. */
  format: string;
  /** What was chosen, wherever the file could be read in another way. */
  notes: string[];
}

/** The first rows, as one separator splits them. */
interface Table {
  separator: Separator;
  cells: string[][];
}

interface Found {
  table: Table;
  siteColumn: number;
  headerIndex?: number;
  /** Whether the header was known by a name in it, and not only by its place. */
  isNamed?: boolean;
}

/** `column` is a header's name, or a number from 1. */
export function detectLayout(rows: string[], column?: string | number): Layout {
  const tables = SEPARATORS.map((separator) => ({
    separator,
    cells: rows.map((row) => splitRow(row, separator)).map((c) => (Array.isArray(c) ? c : [])),
  }));
  const unnamed = byContent(tables);
  if (column !== undefined) return toLayout(asAsked(tables, unnamed, column), false);
  const named = byHeader(tables, unnamed, SITE_NAMES);
  return (named ? undefined : allCells(tables)) ?? toLayout(named ?? withHeader(unnamed), true);
}

function toLayout(
  { table, siteColumn, headerIndex, isNamed = false }: Found,
  guessed: boolean,
): Layout {
  const header = headerIndex === undefined ? undefined : table.cells[headerIndex];
  const rows = table.cells.filter((row) => isSite(row[siteColumn]));
  const columns = { header, rows, siteColumn };
  const { column: rankColumn, note } = chooseRank(columns, isNamed);
  const names = header?.filter((_, at) => at === siteColumn || at === rankColumn).map(plainName);
  return {
    separator: table.separator,
    siteColumn,
    rankColumn,
    headerIndex,
    format: names?.join(',') ?? (rankColumn === undefined ? 'plain' : 'rank,domain'),
    notes: [guessed ? otherSiteColumns(columns) : undefined, note].flatMap((text) => text ?? []),
  };
}

/** Majestic has each domain twice, so a column that repeats the chosen one is no other reading. */
function otherSiteColumns(columns: Columns): string | undefined {
  const { rows, siteColumn } = columns;
  const others = columnsOf(rows).filter((at) => {
    const different = rows.filter((row) => row[at] !== row[siteColumn] && isSite(row[at]));
    return different.length * 2 >= rows.length;
  });
  if (others.length === 0) return undefined;
  const also = others.slice(0, 3).map((at) => columnLabel(columns, at));
  return `read the sites in ${columnLabel(columns, siteColumn)}, not those in ${also.join(' or ')}; ${HOW_TO_CHOOSE}`;
}

function asAsked(tables: Table[], unnamed: Found, column: string | number): Found {
  const { cells } = unnamed.table;
  const firstData = cells.findIndex((row) => isSite(row[unnamed.siteColumn]));
  if (/^\d+$/.test(String(column))) {
    const siteColumn = Number(column) - 1;
    const count = ({ cells }: Table): number => cells.filter((r) => isSite(r[siteColumn])).length;
    // The separator that was found by content wins a tie.
    const [table = unnamed.table] = [unnamed.table, ...tables]
      .filter(({ separator }) => separator !== ' ' || unnamed.table.separator === ' ')
      .toSorted((a, b) => count(b) - count(a));
    if (count(table) > 0) return withHeader({ table, siteColumn });
    const advice = firstData < 0 ? '' : `, but column ${unnamed.siteColumn + 1} does`;
    throw new InputError((spell) => `${spell('column')} ${column} holds no sites${advice}`);
  }
  const named = byHeader(tables, unnamed, [plainName(String(column))], true);
  if (named) return named;
  const names = cells[firstData - 1]?.map((name) => name.trim()).filter(Boolean);
  const advice = names
    ? suggest(String(column), names.slice(0, 30))
    : "it has no header, so give the column's number";
  throw new InputError(
    (spell) => `no ${spell('column')} is called ${quote(String(column))}; ${advice}`,
  );
}

/** A header counts only above the data: a stray "domain" further down is a bad row. */
function byHeader(
  tables: Table[],
  unnamed: Found,
  wanted: string[],
  mayBeEmpty = false,
): Found | undefined {
  const rows = unnamed.table.cells;
  const firstData = rows.findIndex((cells) => isSite(cells[unnamed.siteColumn]));
  const above = firstData < 0 ? [...rows.keys()] : [...rows.keys()].slice(0, firstData).reverse();
  for (const headerIndex of above) {
    for (const table of tables) {
      if (table.separator === ' ' && unnamed.table.separator !== ' ') continue;
      const names = (table.cells[headerIndex] ?? []).map(plainName);
      const below = table.cells.slice(headerIndex + 1);
      const siteColumn = wanted
        .map((name) => names.indexOf(name))
        .find((at) => at >= 0 && (mayBeEmpty || !below[0] || below.some((r) => isSite(r[at]))));
      if (siteColumn !== undefined) return { table, siteColumn, headerIndex, isNamed: true };
    }
  }
  return undefined;
}

/** Takes a row of words just above the data for its header, whatever the words are. */
function withHeader(found: Found): Found {
  const { cells } = found.table;
  const firstData = cells.findIndex((row) => row.some(isSite));
  const [above = [], data = []] = [cells[firstData - 1], cells[firstData]];
  // A spreadsheet pads a title with empty cells, so the sites' column must have a name.
  const isHeader =
    above.length > 1 &&
    above.length === data.length &&
    Boolean(above[found.siteColumn]?.trim()) &&
    above.every((cell) => !/^\s*\d/.test(cell));
  return isHeader ? { ...found, headerIndex: firstData - 1 } : found;
}

/** Sites that run on along a line, or along lines of unequal length, are no table. */
function allCells(tables: Table[]): Layout | undefined {
  const [lines, ...split] = tables;
  // A URL may hold commas.
  const isUrl = ([line = '']: string[]): boolean =>
    isSite(line) && !CELL_END.test(line) && !/[,;|]https?:\/\//i.test(line);
  const isUrlList = lines?.cells.filter(([line = '']) => /[,;|]/.test(line)).some(isUrl);
  for (const { separator, cells } of isUrlList ? [] : split) {
    if (separator === ' ' && lines?.cells.some(([line]) => line?.includes('\t'))) continue;
    const filled = cells.map((row) => row.filter((cell) => cell.trim() !== ''));
    const first = filled.findIndex((row) => row.some(isSite));
    // A row without cells is one whose quotes this separator does not fit.
    if (first < 0 || filled.slice(first).some(({ length }) => length === 0)) continue;
    const rows = filled.slice(first);
    // A table has empty cells where it lacks a value, so those count.
    const lengths = new Set(cells.slice(first).map(({ length }) => length));
    const runsOn = rows.length === 1 ? rows.flat().length > 1 : lengths.size > 1;
    if (!runsOn || !rows.flat().every(isSite)) continue;
    const note = `took every cell for a site; for one column only, ${HOW_TO_CHOOSE}`;
    return { separator, siteColumn: 'all', format: 'plain', notes: [note] };
  }
  return undefined;
}

/**
 * Picks the separator and column that give the most valid sites. In a tie, whole lines are
 * preferred, because a URL may hold commas.
 */
function byContent(tables: Table[]): Found {
  let best: Found = { table: tables[0] as Table, siteColumn: 0 };
  let most = 0;
  for (const table of tables) {
    const { separator, cells } = table;
    for (const siteColumn of columnsOf(cells)) {
      const good = cells.filter((row) => isSite(row[siteColumn]));
      if (good.length <= most) continue;
      const fits = good.filter((row) =>
        separator ? row.length > 1 : !CELL_END.test(row[0] ?? ''),
      );
      if (fits.length * 2 < good.length) continue;
      // Accept spaces only as `RANK SITE`, or a text that mentions sites would be read as a list.
      const numbered = good.filter(([first = '']) => /^\d[\d.,]*$/.test(first));
      if (separator === ' ' && !(siteColumn === 1 && numbered.length * 2 >= good.length)) continue;
      best = { table, siteColumn };
      most = good.length;
    }
  }
  return best;
}

function columnsOf(rows: string[][]): number[] {
  const width = Math.max(0, ...rows.map(({ length }) => length));
  return [...Array(Math.min(width, MAX_SEARCHED_COLUMNS)).keys()];
}
