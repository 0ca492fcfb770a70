// The API's endpoints. This one table gives the routes, their checks and the OpenAPI description.

import { readFile } from 'node:fs/promises';
import type { z } from 'zod';
import { codeOf, InputError } from '../../errors.ts';
import { FILTER_PARAMS, fromParams } from '../../results/store/filter-params.ts';
import type { Filter } from '../../results/store/filter.ts';
import { MAX_LIMIT } from '../../results/store/listing.ts';
import * as queries from '../../results/store/queries.ts';
import { feed } from './feed.ts';
import { withoutPaths, type PublicStore } from './public-store.ts';
import { streamRequests } from './requests.ts';
import { SCHEMAS } from './schemas.ts';

export interface Question {
  store: PublicStore;
  id: string;
  filter: Filter;
  metric: queries.Metric;
  sort?: queries.Sort;
  cursor?: string;
  limit: number;
}

export interface ApiEndpoint {
  name: string;
  path: string;
  summary: string;
  params: string[];
  /** It takes `limit` if it has this. */
  maxLimit?: number;
  returns: z.ZodType | 'har' | 'png';
  /** Undefined for what is not there. A stream is JSON already. */
  answer(question: Question): unknown;
}

export const DEFAULT_LIMIT = 100;
export const DEFAULT_METRIC = 'ttfb';

const WITH_METRIC = [...FILTER_PARAMS, 'metric'];

export const ENDPOINTS: ApiEndpoint[] = [
  {
    name: 'listMeasurements',
    path: '/measurements',
    summary: 'Measurements, without their streams and circuits',
    params: [...FILTER_PARAMS, 'sort', 'cursor'],
    maxLimit: MAX_LIMIT,
    returns: SCHEMAS.measurements,
    answer({ store, filter, sort, limit, cursor }) {
      const page = queries.listMeasurements(store, filter, { sort, limit, cursor });
      return { ...page, items: page.items.map(withoutPaths) };
    },
  },
  {
    name: 'getMeasurement',
    path: '/measurements/:id',
    summary: 'One measurement, with its streams and circuits',
    params: [],
    returns: SCHEMAS.measurement,
    answer({ store, id }) {
      const measurement = store.get(id);
      return measurement && withoutPaths(measurement);
    },
  },
  {
    name: 'getHar',
    path: '/measurements/:id/har',
    summary:
      "A measurement's HAR, without the values of cookies and credentials; any origin may fetch it",
    params: [],
    returns: 'har',
    answer: ({ store, id }) => store.har(id).catch(unlessMissing),
  },
  {
    name: 'getScreenshot',
    path: '/measurements/:id/screenshot',
    summary: "A measurement's screenshot, as PNG",
    params: [],
    returns: 'png',
    answer({ store, id }) {
      const path = store.get(id)?.screenshot;
      return path ? readFile(path).catch(unlessMissing) : undefined;
    },
  },
  {
    name: 'listCircuits',
    path: '/circuits',
    summary: 'The circuits of measurements, newest first; `limit` counts measurements',
    params: [...FILTER_PARAMS, 'cursor'],
    maxLimit: 200,
    returns: SCHEMAS.circuits,
    answer({ store, filter, limit, cursor }) {
      const page = queries.listMeasurements(store, filter, { limit, cursor });
      const items = page.items.flatMap(({ id, startedAt, source, network }) => {
        const about = { measurement: id, startedAt, source, network };
        return (store.get(id)?.circuits ?? []).map((circuit) => ({ ...circuit, ...about }));
      });
      return { ...page, items };
    },
  },
  {
    name: 'listRequests',
    path: '/requests',
    summary:
      'A row for each request, with its stream, circuit and relays, newest measurement first; `limit` counts measurements',
    params: [...FILTER_PARAMS, 'cursor'],
    maxLimit: MAX_LIMIT,
    returns: SCHEMAS.requests,
    answer: ({ store, filter, limit, cursor }) =>
      streamRequests(store, queries.listMeasurements(store, filter, { limit, cursor })),
  },
  {
    name: 'getFeed',
    path: '/feed',
    summary:
      'Whole measurements in the order of their arrival, for another instance to pull; a page ends after about 4 MiB. A lab load without Tor has the `network` `direct` here, and `inLab`',
    params: ['cursor'],
    maxLimit: MAX_LIMIT,
    returns: SCHEMAS.feed,
    answer: ({ store, cursor, limit }) => feed(store, cursor, limit),
  },
  {
    name: 'listGroups',
    path: '/groups',
    summary:
      'The groups of comparable measurements, with their outcomes; more than 2,000 are refused',
    params: FILTER_PARAMS,
    returns: SCHEMAS.groups,
    answer: ({ store, filter }) => ({ items: queries.groups(store, filter) }),
  },
  {
    name: 'getSeries',
    path: '/series',
    summary:
      "A metric's quartiles and the failures over time, in at most about 400 buckets for each group",
    params: WITH_METRIC,
    returns: SCHEMAS.series,
    answer: ({ store, filter, metric }) => queries.timeSeries(store, filter, metric),
  },
  {
    name: 'listDistributions',
    path: '/distributions',
    summary:
      "A metric's mean, its percentiles from 0 to 100 and its empirical distribution, for each group",
    params: WITH_METRIC,
    returns: SCHEMAS.distributions,
    answer: ({ store, filter, metric }) => ({ items: queries.distribution(store, filter, metric) }),
  },
  {
    name: 'listFailures',
    path: '/failures',
    summary: 'Failures by group, with the 100 commonest causes of each',
    params: FILTER_PARAMS,
    returns: SCHEMAS.failures,
    answer: ({ store, filter }) => ({ items: queries.failures(store, filter) }),
  },
  {
    name: 'listRelays',
    path: '/relays',
    summary:
      'For each network, the relays that are most often in slow or failed circuits, among its newest 50,000 measurements',
    params: WITH_METRIC,
    maxLimit: MAX_LIMIT,
    returns: SCHEMAS.relays,
    answer: ({ store, filter, metric, limit }) => ({
      items: queries.relayBlame(store, filter, { metric, limit }),
    }),
  },
  {
    name: 'listExperiments',
    path: '/experiments',
    summary: "Each experiment's schedule, newest result and outcomes in the last 24 hours",
    params: [],
    returns: SCHEMAS.experiments,
    answer: ({ store }) => ({ items: queries.health(store) }),
  },
  {
    name: 'getFacets',
    path: '/facets',
    summary: 'The values that filters can take in this store, up to 500 of each',
    params: [],
    returns: SCHEMAS.facets,
    answer: ({ store }) => queries.facets(store),
  },
];

/** A misspelt filter is refused, since its answer would pass for a filtered one. */
export function readQuestion(
  { params: own, maxLimit, returns }: ApiEndpoint,
  params: URLSearchParams,
): Omit<Question, 'store' | 'id'> {
  // HAR viewers add parameters of their own, and a file has no filter to misspell.
  if (typeof returns === 'string') params = new URLSearchParams();
  const known = maxLimit ? [...own, 'limit'] : own;
  const unknown = [...params.keys()].find((name) => !known.includes(name));
  if (unknown !== undefined) {
    throw new InputError(`${unknown}: Not a parameter; this takes ${known.join(', ') || 'none'}.`);
  }
  const given = (name: string): string | undefined => params.get(name) || undefined;
  const metric = queries.METRIC_NAMES.find((name) => name === (given('metric') ?? DEFAULT_METRIC));
  if (!metric) throw new InputError(`metric: Give one of ${queries.METRIC_NAMES.join(', ')}.`);
  const limit = Number(given('limit') ?? DEFAULT_LIMIT);
  if (maxLimit && !(Number.isInteger(limit) && limit >= 1 && limit <= maxLimit)) {
    throw new InputError(`limit: Give a whole number from 1 to ${maxLimit}.`);
  }
  const sort = given('sort') as queries.Sort | undefined;
  return { filter: fromParams(params), metric, limit, sort, cursor: given('cursor') };
}

/** Retention may remove a file at any moment. */
export function unlessMissing(error: unknown): undefined {
  const causes = [error, error instanceof Error && error.cause];
  if (causes.some((cause) => codeOf(cause) === 'ENOENT')) return undefined;
  throw error;
}
