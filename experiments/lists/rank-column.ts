// Chooses the column of a list that holds the ranks, and says so wherever there was a choice.

import { rankOf } from './cells.ts';
import { columnLabel, plainName, type Columns } from './columns.ts';

/** These win over other names, in this order. */
const USUAL_NAMES = ['rank', 'globalrank', 'ranking', 'position'];
const NAMES_A_RANK = /rank|^(rang|rango|platz|place|pos\.?|posici[oó]n|posizione)$|position/;
/** Such a column holds a score or a difference, where more can be better. */
const NAMES_A_SCORE = /pagerank|score|mozrank|change|delta|diff|frank|keyword/;
/** A rank of another day, or within a part of the list. */
const NAMES_ANOTHER_RANK = /prev|last|old|prior|tld|categ|country/;
/** These can be nothing but ranks, in whatever order the rows are. */
const NAMES_A_TOP_LIST = /^rango?$|^platz$|tranco|alexa|majestic|umbrella|crux|radar|list|popular/;
const HOW_TO_CHOOSE = 'a header that calls a column "rank" settles it';

export interface RankChoice {
  column?: number;
  note?: string;
}

interface Numbers {
  at: number;
  values: number[];
}

/** `isHeaderKnown` is false if the header was only guessed, having no name for sites that we know. */
export function chooseRank(columns: Columns, isHeaderKnown: boolean): RankChoice {
  const numeric = numericColumns(columns);
  const named = byName(columns, numeric);
  if (named) return named;
  if (!isHeaderKnown) return byContent(columns, numeric);
  const unused = numeric.find(({ values }) => !countsFrom(0, values) && !countsFrom(1, values));
  return { note: unused && unusedNote(columns, unused.at) };
}

/** Undefined if no column is named like a rank. */
function byName(columns: Columns, numeric: Numbers[]): RankChoice | undefined {
  const names = columns.header?.map(plainName) ?? [];
  const usual = USUAL_NAMES.find((name) => names.includes(name));
  if (usual) return { column: names.indexOf(usual) };

  const isOther = (at: number): number => Number(NAMES_ANOTHER_RANK.test(names[at] ?? ''));
  const [at, other] = [...names.keys()]
    .filter((at) => at !== columns.siteColumn && NAMES_A_RANK.test(names[at] ?? ''))
    .filter((at) => !NAMES_A_SCORE.test(names[at] ?? ''))
    .toSorted((a, b) => isOther(a) - isOther(b));
  if (at === undefined) return undefined;
  const { values = [] } = numeric.find((column) => column.at === at) ?? {};
  // Sites without a rank would be lost, and a list that is sorted by falling numbers has scores.
  const isWhole = values.length === columns.rows.length && !values.includes(0);
  const isSure = NAMES_A_TOP_LIST.test(names[at] ?? '');
  if (!isWhole || (!isSure && falls(values))) return { note: unusedNote(columns, at) };
  const isClear = other === undefined && !isOther(at) && (isSure || rises(values));
  return { column: at, note: isClear ? undefined : tookNote(columns, at, other) };
}

/** With no name to go by, the ranks come before the site, perhaps after the row numbers of a data frame. */
function byContent(columns: Columns, numeric: Numbers[]): RankChoice {
  const before = numeric.filter(({ at }) => at < columns.siteColumn);
  const [first, second] = before;
  if (!first) return { note: numeric[0] && unusedNote(columns, numeric[0].at) };
  if (!second) {
    return countsFrom(0, first.values) && first.values.length > 1
      ? { note: unusedNote(columns, first.at) }
      : { column: first.at, note: mayBeCounts(first) ? tookNote(columns, first.at) : undefined };
  }
  const [taken, left] = isIndexOf(first.values, second.values) ? [second, first] : [first, second];
  return { column: taken.at, note: tookNote(columns, taken.at, left.at) };
}

/** pandas counts rows from 0 and R from 1, and both keep those numbers when rows are picked out. */
function isIndexOf(index: number[], ranks: number[]): boolean {
  return (
    index.includes(0) ||
    index.every((value, row) => value + 1 === ranks[row]) ||
    (countsFrom(1, index) && rises(ranks) && new Set(ranks).size === ranks.length)
  );
}

function mayBeCounts({ values }: Numbers): boolean {
  return values.length > 2 && falls(values);
}

function rises(values: number[]): boolean {
  return values.every((value, row) => value >= (values[row - 1] ?? value));
}

function falls(values: number[]): boolean {
  return !rises(values) && rises(values.toReversed());
}

function countsFrom(start: number, values: number[]): boolean {
  return values.every((value, row) => value === start + row);
}

/** Those in which at least half of the rows have a whole number. */
function numericColumns({ rows, siteColumn }: Columns): Numbers[] {
  return [...(rows[0]?.keys() ?? [])].slice(0, siteColumn + 100).flatMap((at) => {
    const values = rows.flatMap((row) => numberIn(row[at]) ?? []);
    return at !== siteColumn && values.length * 2 >= rows.length ? [{ at, values }] : [];
  });
}

function numberIn(cell = ''): number | undefined {
  try {
    return /\p{Nd}/u.test(cell) ? rankOf(cell) : undefined;
  } catch {
    return undefined;
  }
}

function tookNote(columns: Columns, taken: number, left?: number): string {
  const other = left === undefined ? '' : `, not ${columnLabel(columns, left)}`;
  return `took the ranks from ${columnLabel(columns, taken)}${other}; ${HOW_TO_CHOOSE}`;
}

function unusedNote(columns: Columns, at: number): string {
  return `took the order of the rows for the ranks, not ${columnLabel(columns, at)}; ${HOW_TO_CHOOSE}`;
}
