// Chooses the column of a list that holds the ranks, and says so wherever there was a choice.

import { rankOf } from './cells.ts';
import { columnLabel, plainName, type Columns } from './columns.ts';

/** These win over other names, in this order. */
const USUAL_NAMES = ['rank', 'globalrank', 'ranking', 'position'];
const NAMES_A_RANK = /rank|^(rang|rango|platz|place|pos\.?|posici[oó]n|posizione)$|position/;
/** Such a column holds a score or a difference, where more can be better. */
const NAMES_A_SCORE = /pagerank|score|change|delta|diff|frank/;
/** A rank of another day, or within a part of the list. */
const NAMES_ANOTHER_RANK = /prev|last|old|prior|tld|categ|country/;
const NAMES_AN_INDEX = /^(|index|idx|row|unnamed:\d+|level\d+|x|\.{3}1)$/;
const HOW_TO_CHOOSE = 'a header that calls a column "rank" settles it';

export interface RankChoice {
  column?: number;
  note?: string;
}

interface Numbers {
  at: number;
  values: number[];
}

export function chooseRank(columns: Columns): RankChoice {
  const numeric = numericColumns(columns);
  return (columns.header && byName(columns, numeric)) ?? byContent(columns, numeric);
}

function byName(columns: Columns, numeric: Numbers[]): RankChoice | undefined {
  const names = columns.header?.map(plainName) ?? [];
  const usual = USUAL_NAMES.find((name) => names.includes(name));
  if (usual) return { column: names.indexOf(usual) };

  const isOther = (at: number): number => Number(NAMES_ANOTHER_RANK.test(names[at] ?? ''));
  const [column, other] = numeric
    .map(({ at }) => at)
    .filter((at) => NAMES_A_RANK.test(names[at] ?? '') && !NAMES_A_SCORE.test(names[at] ?? ''))
    .toSorted((a, b) => isOther(a) - isOther(b));
  if (column !== undefined) {
    const isClear = other === undefined && !isOther(column);
    return { column, note: isClear ? undefined : tookNote(columns, column, other) };
  }
  const unused = numeric.find(({ at, values }) => {
    return (
      !NAMES_AN_INDEX.test(names[at] ?? '') && !countsFrom(0, values) && !countsFrom(1, values)
    );
  });
  return { note: unused && unusedNote(columns, unused.at) };
}

/** Without a header, the ranks come before the site, perhaps after the row numbers of a data frame. */
function byContent(columns: Columns, numeric: Numbers[]): RankChoice {
  const before = numeric.filter(({ at }) => at < columns.siteColumn);
  const [first, second] = before;
  if (!first) return { note: numeric[0] && unusedNote(columns, numeric[0].at) };
  if (!second) {
    return countsFrom(0, first.values) && first.values.length > 1
      ? { note: unusedNote(columns, first.at) }
      : { column: first.at };
  }
  const [taken, left] = isIndexOf(first.values, second.values) ? [second, first] : [first, second];
  return { column: taken.at, note: tookNote(columns, taken.at, left.at) };
}

/** pandas counts rows from 0 and R from 1, and both keep those numbers when rows are picked out. */
function isIndexOf(index: number[], ranks: number[]): boolean {
  const areDistinct = new Set(ranks).size === ranks.length;
  return (
    index.includes(0) ||
    index.every((value, row) => value + 1 === ranks[row]) ||
    (countsFrom(1, index) && areDistinct && ranks.every((rank, row) => rank > row))
  );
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
