// The API's description, in OpenAPI 3.1.

import { z } from 'zod';
import { VERSION } from '../../version.ts';
import { FILTERS, type FilterParam } from '../../results/store/filter-params.ts';
import { METRIC_NAMES, SORTS } from '../../results/store/queries.ts';
import { DEFAULT_LIMIT, DEFAULT_METRIC, ENDPOINTS, type ApiEndpoint } from './endpoints.ts';
import { SCHEMAS } from './schemas.ts';

export const API_ROOT = '/api/v1';

interface Parameter {
  description: string;
  schema?: { enum?: string[]; default?: string };
}

/** By name. */
export const PARAMETERS: Record<string, Parameter> = {
  ...Object.fromEntries(
    Object.values<FilterParam>(FILTERS).map(({ name, value = 'state', help, choices }) => [
      name,
      { description: help, schema: { enum: value === 'state' ? ['on', 'off'] : choices } },
    ]),
  ),
  metric: {
    description: 'the metric that the answer is about; throughput is in kbit/s, the others in ms',
    schema: { enum: METRIC_NAMES, default: DEFAULT_METRIC },
  },
  sort: {
    description: 'the order of the answer; with `-`, descending',
    schema: { enum: SORTS.flatMap((by) => [by, `-${by}`]), default: '-time' },
  },
  cursor: { description: 'the `cursor` of the answer before, to get the next page' },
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
    const { description, schema } = PARAMETERS[param] ?? {};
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
