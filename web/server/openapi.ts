// The API's description, in OpenAPI 3.1.

import { z } from 'zod';
import { VERSION } from '../../version.ts';
import { WEIGHT_GROUPS } from '../../results/exits.ts';
import { ENDINGS, OUTCOMES } from '../../results/measurement.ts';
import { CONDITIONS } from '../../results/conditions.ts';
import { METRIC_NAMES, SORTS } from '../../results/store/queries.ts';
import { DEFAULT_LIMIT, DEFAULT_METRIC, ENDPOINTS, type ApiEndpoint } from './endpoints.ts';
import { SCHEMAS } from './schemas.ts';

export const API_ROOT = '/api/v1';

const STATE = { enum: ['on', 'off'] };

const PARAMETERS: Record<string, [description: string, schema?: object]> = {
  since: ['From this ISO date or time (UTC), or age such as 7d'],
  until: ['Before this time'],
  type: ['Of this type, such as page or transfer'],
  experiment: ['Of this experiment'],
  run: ['Of this crawl or comparison'],
  source: ['Made by this machine'],
  worker: ['Made by this worker of a queue'],
  network: ['Made in this network', { enum: ['public', 'lab', 'unknown'] }],
  target: ['Of this URL, or of any on this host'],
  outcome: [`Any of these, with commas: ${OUTCOMES.join(', ')}`],
  'ended-by': [
    `Pages whose capture ended in any of these ways, with commas: ${ENDINGS.join(', ')}`,
  ],
  'exclude-cbt': ['Known to be made after tor had learned its circuit build timeout', STATE],
  ...Object.fromEntries(
    CONDITIONS.map(({ name, title, help, kind }) => [
      name,
      [`${title}: ${help}`, kind === 'state' ? STATE : {}],
    ]),
  ),
  server: ['Reached in this way', { enum: ['exit', 'onion'] }],
  size: ['Transfers of this size, such as 51200 or 50KiB'],
  direction: ['Transfers in this direction', { enum: ['download', 'upload'] }],
  'include-relays': ['Through these relays only: fingerprints, with commas'],
  'exclude-relays': ['Through none of these relays'],
  'exit-country': ['Through an exit in this country: two letters, or unknown'],
  'exit-weight': ['Through an exit of this consensus weight', { enum: WEIGHT_GROUPS }],
  'group-by': ['Splits the groups of exit measurements', { enum: ['exit-country', 'exit-weight'] }],
  metric: [
    'Throughput is in kbit/s, the others in ms',
    { enum: METRIC_NAMES, default: DEFAULT_METRIC },
  ],
  sort: ['With -, descending', { enum: SORTS.flatMap((by) => [by, `-${by}`]), default: '-time' }],
  cursor: ['From the page before'],
};

export function describeApi(): object {
  const paths = ENDPOINTS.map((one) => [one.path.replace(':id', '{id}'), { get: operation(one) }]);
  return {
    openapi: '3.1.0',
    info: { title: 'torperf2', version: VERSION, description: 'Read-only access to results.' },
    servers: [{ url: API_ROOT }],
    security: [{}, { token: [] }],
    paths: Object.fromEntries(paths) as object,
    components: { securitySchemes: { token: { type: 'http', scheme: 'bearer' } } },
  };
}

function operation({ name, path, summary, params, maxLimit, returns }: ApiEndpoint): object {
  const parameters: object[] = params.map((param) => {
    const [description, schema] = PARAMETERS[param] ?? [];
    return { name: param, in: 'query', description, schema: { type: 'string', ...schema } };
  });
  if (maxLimit) {
    const schema = { type: 'integer', minimum: 1, maximum: maxLimit, default: DEFAULT_LIMIT };
    parameters.push({ name: 'limit', in: 'query', schema });
  }
  if (path.includes(':id')) {
    parameters.push({ name: 'id', in: 'path', required: true, schema: { type: 'string' } });
  }
  const responses = {
    200: { description: summary, content: contentOf(returns) },
    default: { description: 'What was wrong', content: contentOf(SCHEMAS.error) },
  };
  return { operationId: name, summary, parameters, responses };
}

function contentOf(returns: ApiEndpoint['returns']): object {
  if (returns === 'png') return { 'image/png': {} };
  // As input, an object may have further properties, which later versions will add.
  const schema = returns === 'har' ? { type: 'object' } : z.toJSONSchema(returns, { io: 'input' });
  return { 'application/json': { schema } };
}
