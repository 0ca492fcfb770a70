// Works out from a list's first rows how it is separated, and which columns hold site and rank.

import { rankOf, SEPARATORS, splitRow, urlOf, type Separator } from './cells.ts';

/** In order of preference, in lower case, without spaces, dashes or underscores. */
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
const RANK_NAMES = ['rank', 'globalrank', 'ranking', 'position'];
const MAX_UNNAMED_COLUMNS = 4;
/** Legal in a URL, but far more likely the end of its cell. */
const CELL_END = /\/[,;|]|[,;|]$/;

export interface Layout {
  separator: Separator;
  siteColumn: number;
  rankColumn?: number;
  /** Which of the rows is the header. Any before it are titles. */
  headerIndex?: number;
  /** Such as `rank,domain`. */
  format: string;
}

export function detectLayout(rows: string[]): Layout {
  const tables = SEPARATORS.map((separator) => ({
    separator,
    cells: rows.map((row) => splitRow(row, separator)).map((c) => (Array.isArray(c) ? c : [])),
  }));
  // A header counts only above the data: a stray "domain" further down is a bad row.
  const unnamed = byContent(tables);
  return byHeader(tables, unnamed) ?? unnamed;
}

interface Table {
  separator: Separator;
  cells: string[][];
}

function byHeader(tables: Table[], unnamed: Layout): Layout | undefined {
  const rows = tables.find(({ separator }) => separator === unnamed.separator)?.cells ?? [];
  const firstData = rows.findIndex((cells) => canRead(urlOf, cells[unnamed.siteColumn]));
  const above = firstData < 0 ? [...rows.keys()] : [...rows.keys()].slice(0, firstData).reverse();
  for (const index of above) {
    for (const { separator, cells } of tables) {
      if (separator === ' ' && unnamed.separator !== ' ') continue;
      const names = (cells[index] ?? []).map((cell) => cell.toLowerCase().replace(/[\s_-]/g, ''));
      const site = SITE_NAMES.find((name) => names.includes(name));
      if (site === undefined) continue;
      const siteColumn = names.indexOf(site);
      const below = cells.slice(index + 1);
      if (below.length > 0 && !below.some((row) => canRead(urlOf, row[siteColumn]))) continue;
      const rank = RANK_NAMES.find((name) => names.includes(name));
      const rankColumn = rank === undefined ? undefined : names.indexOf(rank);
      const format = names.filter((name) => name === site || name === rank).join(',');
      return { separator, siteColumn, rankColumn, headerIndex: index, format };
    }
  }
  return undefined;
}

/**
 * Picks the separator and column that give the most valid sites. In a tie, whole lines are
 * preferred, because a URL may hold commas.
 */
function byContent(tables: Table[]): Layout {
  let best: Layout = { separator: '', siteColumn: 0, format: 'plain' };
  let most = 0;
  for (const { separator, cells } of tables) {
    for (let siteColumn = 0; siteColumn < MAX_UNNAMED_COLUMNS; siteColumn++) {
      const good = cells.filter((row) => canRead(urlOf, row[siteColumn]));
      if (good.length <= most) continue;
      const fits = good.filter((row) =>
        separator ? row.length > 1 : !CELL_END.test(row[0] ?? ''),
      );
      if (fits.length * 2 < good.length) continue;
      const rankColumn = [0, 1].find(
        (column) =>
          column < siteColumn &&
          good.filter((row) => canRead(rankOf, row[column])).length * 2 >= good.length,
      );
      const ranked = rankColumn !== undefined;
      // Accept spaces only as `RANK SITE`, or a text that mentions sites would be read as a list.
      if (separator === ' ' && !(ranked && siteColumn === 1)) continue;
      best = { separator, siteColumn, rankColumn, format: ranked ? 'rank,domain' : 'plain' };
      most = good.length;
    }
  }
  return best;
}

function canRead(read: (cell: string) => unknown, cell?: string): boolean {
  try {
    return cell !== undefined && read(cell) !== undefined;
  } catch {
    return false;
  }
}
