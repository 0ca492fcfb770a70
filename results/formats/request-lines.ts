// One HAR's lines in the CSV of requests. It needs no database, so any thread can run it.

import { messageOf } from '../../errors.ts';
import type { Measurement } from '../measurement.ts';
import { skimHar } from '../store/har-file.ts';
import { csvCell } from './csv-text.ts';
import { requestRows, type Cell } from './request-columns.ts';

export interface HarTask {
  measurement: Measurement;
  path: string;
}

/** Without `lines`, the measurement is left out: for a `problem`, or because it has no HAR. */
export interface HarLines {
  lines?: string;
  problem?: string;
}

export function linesOf({ measurement, path }: HarTask): HarLines {
  try {
    return { lines: toLines(requestRows(measurement, skimHar(path))) };
  } catch (error) {
    return { problem: messageOf(error) };
  }
}

/** Most cells are the same as the one above them, and are not quoted afresh. */
function toLines(rows: Iterable<Cell[]>): string {
  let above: Cell[] = [];
  const texts: string[] = [];
  let lines = '';
  for (const row of rows) {
    for (let i = 0; i < row.length; i++) if (row[i] !== above[i]) texts[i] = csvCell(row[i]);
    lines += `${texts.join(',')}\r\n`;
    above = row;
  }
  return lines;
}
