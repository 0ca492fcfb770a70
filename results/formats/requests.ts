// CSV with a row for each request in the measurements' HARs.

import { messageOf } from '../../errors.ts';
import { skimHar } from '../store/har-file.ts';
import { csvCell } from './csv-text.ts';
import type { Format } from './format.ts';
import { REQUEST_COLUMNS, requestRows, type Cell } from './request-columns.ts';

export const requests: Format = {
  *text({ store, filter, onExported, onSkipped }) {
    yield `${REQUEST_COLUMNS.map(({ name }) => name).join(',')}\r\n`;
    for (const measurement of store.measurements(filter)) {
      if (measurement.har === null) {
        onSkipped(measurement);
        continue;
      }
      let lines: string;
      try {
        lines = toLines(requestRows(measurement, skimHar(measurement.har)));
      } catch (error) {
        onSkipped(measurement, messageOf(error));
        continue;
      }
      onExported();
      yield lines;
    }
  },
};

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
