// The views by name, and what stands in for one that has nothing to show.

import { listMeasurements } from '../../results/store/queries.ts';
import { html, type Content } from '../html.ts';
import type { Scope, ViewName } from '../scope.ts';
import { empty } from '../table.ts';
import { comparisonsView } from './comparisons.ts';
import { distributionsView } from './distributions.ts';
import { failuresView } from './failures.ts';
import { measurementsView } from './measurements.ts';
import { overviewView } from './overview.ts';
import { relaysView } from './relays.ts';
import { seriesView } from './series.ts';

const VIEWS: Record<ViewName, (scope: Scope) => Content> = {
  overview: overviewView,
  series: seriesView,
  distributions: distributionsView,
  measurements: measurementsView,
  comparisons: comparisonsView,
  failures: failuresView,
  relays: relaysView,
};

export function view(name: ViewName, scope: Scope): Content {
  const { store, filter } = scope;
  if (listMeasurements(store, filter, { limit: 1 }).items.length > 0) return VIEWS[name](scope);
  const [newest] = listMeasurements(store, {}, { limit: 1 }).items;
  const nothing = newest
    ? empty(
        'No measurement matches the filter.',
        `Widen it, or clear it. The newest measurement here is of ${newest.startedAt.slice(0, 10)}.`,
      )
    : empty(
        'There are no measurements yet.',
        html`<code>torperf2 measure</code> loads a page in the lab, and <code>torperf2 import FILE</code> reads Torperf, OnionPerf and HAR files.`,
      );
  // A scheduled experiment is worth showing before its first result.
  return [nothing, name === 'overview' && overviewView(scope)];
}
