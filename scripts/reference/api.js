// The API's routes and parameters, and the metrics for Prometheus.

import { REQUEST_COLUMNS } from '../../dist/results/formats/request-columns.js';
import { FILTER_PARAMS } from '../../dist/results/store/filter-params.js';
import { DEFAULT_LIMIT, ENDPOINTS } from '../../dist/web/server/endpoints.js';
import { API_ROOT, PARAMETERS } from '../../dist/web/server/openapi.js';
import { GAUGES, labelsOf } from '../../dist/web/server/prometheus.js';
import { code, page, table } from '../markdown.js';

const isFilter = (name) => FILTER_PARAMS.includes(name);

export default () => ({
  'docs/reference/api.md': page(
    'API',
    `\`serve\` and \`run\` answer GET requests under ${code(API_ROOT)} with JSON. ` +
      `${code(`${API_ROOT}/openapi.json`)} describes the same routes, and the fields of each answer, in ` +
      'OpenAPI 3.1. A bad or unknown parameter gets status 400 and `{ "error": "…" }`.',
    '## Routes',
    table(['path', 'answer', 'parameters'], ENDPOINTS.map(routeRow)),
    '## Parameters',
    table(['name', 'values', 'default', 'meaning'], parameterRows()),
    "A list's `cursor` is null on its last page. The feed's is never null: keep it, and ask again " +
      'later for what has arrived since. Its `more` says whether there is more already. A cursor ' +
      'from another store, whose `instance` differs, starts from the beginning.',
    '## Requests',
    "An item of `/requests` has the [CSV's columns](csv.md#requests) as its fields, with null for an " +
      `empty cell and text as it is: ${REQUEST_COLUMNS.map(({ name }) => code(name)).join(', ')}.`,
    "`withoutHar` counts the page's measurements that have no HAR, or none that can be read. So a " +
      'page may have no items and still have a `cursor`.',
    '## Prometheus',
    '`/metrics` has these gauges. `/healthz` answers 200 while the database can be read.',
    table(
      ['name', 'labels', 'meaning'],
      GAUGES.map(({ name, by, help }) => [code(name), by, help]),
    ),
    `The labels of a group are ${Object.keys(labelsOf({})).map(code).join(', ')}.`,
  ),
});

function routeRow({ path, summary, params, maxLimit }) {
  const parameters = [
    params.some(isFilter) && '[filters](records.md#filters)',
    ...params.filter((name) => !isFilter(name)).map(code),
    maxLimit && `\`limit\` up to ${maxLimit}`,
  ];
  return [code(path.replace(':id', 'ID')), summary, parameters.filter(Boolean).join(', ')];
}

function parameterRows() {
  const rows = Object.entries(PARAMETERS)
    .filter(([name]) => !isFilter(name))
    .map(([name, { description, schema = {} }]) => [
      code(name),
      schema.enum?.map(code).join(', '),
      schema.default && code(schema.default),
      description,
    ]);
  return [...rows, ['`limit`', '', DEFAULT_LIMIT, 'the most items in one answer']];
}
