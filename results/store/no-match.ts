// Says why a filter matches nothing, and which values would match.

import { quote } from '../../input/text.ts';
import { CONDITIONS, conditionText } from '../conditions.ts';
import { formatCount } from '../units.ts';
import { FILTERS } from './filter-params.ts';
import { toWhere, type Filter } from './filter.ts';
import { facets } from './groups.ts';
import type { Store } from './store.ts';

const MAX_SHOWN = 20;

/** The SQL for each filter's values, where they are not those of a series. */
const ROW_VALUES: Partial<Record<keyof Filter, string>> = {
  run: 'run',
  worker: `summary ->> '$.worker.name'`,
  target: 'host',
  outcomes: 'outcome',
  endedBy: 'ended_by',
  exitCountry: 'exit_country',
  exitWeight: 'exit_band',
};

/** A sentence for each filter that is to blame. `spell` writes a filter's name as the user did. */
export function explainNoMatch(
  store: Store,
  filter: Filter,
  spell = (name: string): string => name,
): string[] {
  if (!matches(store, {})) return ['The data folder has no measurements.'];
  const given = (Object.keys(FILTERS) as (keyof Filter)[]).filter(
    (field) => field !== 'groupBy' && filter[field] !== undefined,
  );
  const blamed = given.filter((field) => !matches(store, { [field]: filter[field] }));
  if (blamed.length === 0) {
    if (matches(store, filter)) return [];
    const names = given.map((field) => spell(FILTERS[field].name)).join(', ');
    return [`Each of ${names} matches some measurements, but none matches them all.`];
  }
  return blamed.map(
    (field) => `Nothing matches ${spell(FILTERS[field].name)}${whatExists(store, field)}.`,
  );
}

function matches({ database }: Store, filter: Filter): boolean {
  const { sql, values } = toWhere(filter);
  const first = database.prepare(`SELECT 1 FROM measurements WHERE ${sql} LIMIT 1`);
  return first.get(...values) !== undefined;
}

function whatExists(store: Store, field: keyof Filter): string {
  if (field === 'since' || field === 'until') {
    const [from, to] = ['min', 'max'].map((end) => {
      const query = store.database.prepare<[], number>(
        `SELECT ${end}(started_at) FROM measurements`,
      );
      return new Date(query.pluck().get() ?? 0).toISOString();
    });
    return `; the measurements are from ${from} to ${to}`;
  }
  const values = valuesOf(store, field);
  if (!values) return '';
  if (values.length === 0) return '; no measurement has a value for it';
  const more = values.length > MAX_SHOWN ? `, and more than these ${formatCount(MAX_SHOWN)}` : '';
  return `; the data folder has ${values.slice(0, MAX_SHOWN).map(quote).join(', ')}${more}`;
}

function valuesOf(store: Store, field: keyof Filter): string[] | undefined {
  const column = ROW_VALUES[field];
  if (column) {
    const sql = `SELECT DISTINCT ${column} FROM measurements WHERE ${column} IS NOT NULL`;
    return store.database
      .prepare<[], string>(`${sql} LIMIT ${MAX_SHOWN + 1}`)
      .pluck()
      .all()
      .toSorted();
  }
  const known = facets(store);
  const ofSeries: Partial<Record<keyof Filter, (string | number)[]>> = {
    experiment: known.experiments,
    source: known.sources,
    network: known.networks,
    type: known.types,
    server: known.servers,
    bytes: known.bytes,
    direction: known.directions,
    ...Object.fromEntries(
      CONDITIONS.map(({ key }) => [key, known.conditions[key].map(conditionText)]),
    ),
  };
  return ofSeries[field]?.map(String);
}
