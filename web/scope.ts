// What a view is given: the measurements to show, and how to link to others. The server and the
// report differ only in this.

import { InputError } from '../errors.ts';
import type { Condition } from '../results/conditions.ts';
import type { Filter } from '../results/store/filter.ts';
import type { Store, StoredSummary } from '../results/store/store.ts';

export const VIEW_TITLES = {
  overview: 'Overview',
  series: 'Over time',
  distributions: 'Distributions',
  measurements: 'Measurements',
  comparisons: 'Comparisons',
  failures: 'Failures',
  relays: 'Relays',
};

export type ViewName = keyof typeof VIEW_TITLES;

/** Parameters to set, or with `undefined` to drop. */
export type Changes = Record<string, string | number | undefined>;

export interface Scope {
  store: Store;
  filter: Filter;
  /** The view's own settings, such as `metric`, beside the filter's. */
  params: URLSearchParams;
  /** A report has no server to ask for more, so it shows at once what a page offers by links. */
  isReport: boolean;
  /** The conditions that a link must name to lead to one group alone. */
  varying: Condition[];
  /** Keeps the filter. Undefined in a report. */
  viewUrl(view: ViewName, changes?: Changes): string | undefined;
  /** Undefined for a measurement that a report leaves out. */
  measurementUrl(id: string): string | undefined;
  /** Undefined for a screenshot that a report has no room for, or cannot read. */
  screenshotUrl(load: StoredSummary): string | undefined;
}

export function choiceOf<T extends string>(
  { params }: Scope,
  name: string,
  choices: readonly T[],
): T | undefined {
  const text = params.get(name);
  const choice = choices.find((known) => known === text);
  if (text && !choice) throw new InputError(`${name}: Give one of ${choices.join(', ')}.`);
  return choice;
}
