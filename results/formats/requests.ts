// CSV with a row for each request in the measurements' HARs.

import { messageOf } from '../../errors.ts';
import type { Har } from '../har/format.ts';
import { readHar } from '../store/har-file.ts';
import type { Stored } from '../store/store.ts';
import { csvCell } from './csv-text.ts';
import type { Format } from './format.ts';
import { REQUEST_COLUMNS, requestRows, type Cell } from './request-columns.ts';

/** Other threads read and unpack the next HARs while this one writes rows. */
const READ_AHEAD = 3;

export const requests: Format = {
  async *text({ store, filter, onExported, onSkipped }) {
    yield `${REQUEST_COLUMNS.map(({ name }) => name).join(',')}\r\n`;
    for (const [measurement, reading] of readAhead(store.measurements(filter))) {
      let lines: string | undefined;
      try {
        const har = await reading;
        lines = har && toLines(requestRows(measurement, har));
      } catch (error) {
        onSkipped(measurement, messageOf(error));
        continue;
      }
      if (lines === undefined) {
        onSkipped(measurement);
      } else {
        onExported();
        yield lines;
      }
    }
  },
};

function* readAhead(measurements: Iterable<Stored>): Generator<[Stored, Promise<Har> | undefined]> {
  const waiting: [Stored, Promise<Har> | undefined][] = [];
  for (const measurement of measurements) {
    const reading = measurement.har === null ? undefined : readHar(measurement.har);
    // Its error is reported when its turn comes.
    reading?.catch(() => {});
    waiting.push([measurement, reading]);
    if (waiting.length > READ_AHEAD) yield* waiting.splice(0, 1);
  }
  yield* waiting;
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
