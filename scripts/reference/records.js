// The fields of records and HARs, and the metrics, conditions and filters.

import { z } from 'zod';
import { CONDITIONS, conditionText } from '../../dist/results/conditions.js';
import { harExtensionSchema, SCHEMA_VERSION } from '../../dist/results/har/format.js';
import { measurementSchema } from '../../dist/results/measurement.js';
import { CHARTED_METRICS, COMPARED_METRICS } from '../../dist/results/metrics.js';
import { FILTERS } from '../../dist/results/store/filter-params.js';
import { fieldsOf, fieldTable } from '../fields.js';
import { code, page, table } from '../markdown.js';

export default () => ({
  'docs/reference/records.md': page(
    'Records',
    records(),
    har(),
    metrics(),
    conditions(),
    filters(),
  ),
});

function records() {
  const measurement = z.toJSONSchema(measurementSchema, { io: 'input' });
  const { transfer, onion, sketch, connections, streams, circuits } = measurement.properties;
  const section = (title, schema, links) => [`## ${title}`, fieldTable(fieldsOf(schema, links))];
  return [
    'Each page load, transfer or recording gives one record, a measurement. It is a line of ' +
      '`export --format jsonl`, an answer of the [API](api.md), and `log._tor` in a HAR.',
    'A name that ends in `Ms` is in milliseconds. Moments count from `startedAt`, and are negative ' +
      'for what tor did beforehand. A time is null or absent if its event did not happen. Any field ' +
      'that can be absent may also be so because the record is older, or came from another tool.',
    ...section('Measurement', measurement, {
      transfer: '[transfer](#transfer)',
      onion: '[onion service](#onion-service)',
      sketch: '[sketch](#sketch)',
      connections: 'list of [connections](#connection)',
      streams: 'list of [streams](#stream)',
      circuits: 'list of [circuits](#circuit)',
      serviceCircuits: 'list of [circuits](#circuit)',
    }),
    ...section('Stream', streams.items, { proxy: 'part of a [connection](#connection)' }),
    ...section('Circuit', circuits.items, { path: 'list of [hops](#hop)' }),
    ...section('Hop', circuits.items.properties.path.items),
    ...section('Connection', connections.items),
    ...section('Transfer', transfer),
    "The words in capitals are Torperf's names for the same fields.",
    ...section('Onion service', onion),
    ...section('Sketch', sketch),
  ];
}

function har() {
  const { pages, entries } = harExtensionSchema().properties.log.properties;
  const isAddition = ({ name }) => /(^|\.)_/.test(name);
  return [
    '## HAR extensions',
    'Each addition to HAR 1.2 begins with an underscore, and is in the ' +
      '[JSON Schema](../har-extension.schema.json). `log._tor` is the [measurement](#measurement), ' +
      `with a \`schemaVersion\` of ${SCHEMA_VERSION}. In a file of many pages it has only that and ` +
      '`multiPage: true`, and each page has its own `_tor`.',
    '### In an entry',
    fieldTable(fieldsOf(entries.items).filter(isAddition)),
    '### In a page',
    fieldTable(fieldsOf(pages.items, { _tor: '[measurement](#measurement)' }).filter(isAddition)),
  ];
}

function metrics() {
  const rows = Object.entries(CHARTED_METRICS).map(([name, metric]) => [
    code(name),
    metric.label,
    metric.field ? code(metric.field) : 'derived',
    metric.unit,
    COMPARED_METRICS.some(({ field }) => field === metric.field) ? 'yes' : 'no',
    metric.description,
  ]);
  return [
    '## Metrics',
    'These are charted, for measurements whose outcome is `ok`. The name is the value of `metric` in ' +
      'the views and the API. `latency` and `throughput` are defined as in Tor Metrics.',
    table(['name', 'label', 'field', 'unit', 'compared', 'meaning'], rows),
  ];
}

function conditions() {
  const rows = CONDITIONS.map(({ key, name, usual, description }) => [
    code(key),
    code(`--${name}`),
    code(conditionText(usual)),
    description,
  ]);
  return [
    '## Conditions',
    'Measurements form one group only if they agree in network, added lab delay, source, experiment, ' +
      'type, exit or onion, transfer size and direction, arm, cold or repeat view, and these ' +
      "conditions. A group's label names each value that is not the usual one. A measurement to " +
      "which a condition does not apply, such as a transfer's profile, matches no filter on it.",
    table(['in a group', 'filter', 'usual value', 'meaning'], rows),
  ];
}

function filters() {
  const rows = Object.values(FILTERS).map(({ name, value, choices, help }) => {
    const values = choices ?? (value === 'state' ? ['on', 'off'] : value && [value.toUpperCase()]);
    return [code(name), values?.map(code).join(', '), help];
  });
  return [
    '## Filters',
    'Each is a URL parameter of the views and the API. With `--` in front, each but `group-by` is a ' +
      'flag of `export`, `report` and `directory annotate`. A measurement must match all that are given.',
    table(['name', 'value', 'selects measurements'], rows),
    'A `TIME` is an ISO date (`2025-03-04`), an ISO time (`2025-03-04T15:30+02:00`), or an age in ' +
      '`s`, `min`, `h`, `d` or `w`. It is UTC unless it names a zone. A `LIST` has commas between ' +
      'its items, and as a flag a list of relays can also be a file.',
    'The filters on relays look at every circuit that carried a stream, and leave out measurements ' +
      'with no known path. Those on the exit leave out onion services. `ended-by` and `exclude-cbt` ' +
      'leave out records that lack the field.',
  ];
}
