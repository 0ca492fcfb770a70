// The columns of each CSV file.

import { COMPUTED_COLUMNS, CSV_COLUMNS } from '../../dist/results/formats/csv.js';
import { REPORT_COLUMNS } from '../../dist/results/formats/onionperf-csv.js';
import { REQUEST_COLUMNS } from '../../dist/results/formats/request-columns.js';
import {
  documentTimeSchema,
  measurementSchema,
  strainSchema,
} from '../../dist/results/measurement.js';
import { code, page, table } from '../markdown.js';

export default () => ({
  'docs/reference/csv.md': page(
    'CSV columns',
    'These files are UTF-8 without a byte-order mark. An empty cell is something that did not happen, ' +
      'does not apply, or was not recorded. Later versions add columns only at the end.',
    'Text that a spreadsheet could take for a formula, such as one that starts with `=`, `+`, `-` or ' +
      "`@`, gets a `'` in front. Negative numbers do not.",
    '## Measurements',
    '`export --format csv` writes a row for each measurement, as in RFC 4180. Times are in ' +
      'milliseconds. Control characters other than tabs and line breaks become U+FFFD.',
    columnTable(CSV_COLUMNS.map((name) => [name, descriptionOf(name)])),
    '## Requests',
    '`export --format requests` writes a row for each entry of each HAR, in the same way. Cache hits ' +
      'have rows too, and measurements without a HAR, such as transfers, have none.',
    columnTable(REQUEST_COLUMNS.map(({ name, description }) => [name, description])),
    '## Reports',
    'Each report comes with a CSV that has a row for each measurement but harness faults. Up to `mbps`, ' +
      "its columns are those of OnionPerf's `visualize`. Control characters become spaces.",
    columnTable(Object.entries(REPORT_COLUMNS)),
  ),
});

function descriptionOf(name) {
  const part = documentTimeSchema.shape[name];
  if (part) return `part of the document's time: ${part.description}`;
  return (COMPUTED_COLUMNS[name] ?? measurementSchema.shape[name] ?? strainSchema.shape[name])
    .description;
}

function columnTable(columns) {
  const rows = columns.map(([name, description], i) => [i + 1, code(name), description]);
  return table(['number', 'column', 'meaning'], rows);
}
