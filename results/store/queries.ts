// The questions that the API and the views ask of a store. Every answer has a bounded size.

export { relayBlame, type Blame, type BlameOptions, type RelayBlame } from './blame.ts';
export { countsOfRun, facets, failures, groups } from './groups.ts';
export type { Counts, Facets, Group, GroupFailures, GroupKey } from './groups.ts';
export { health, type Health } from './health.ts';
export { listMeasurements, SORTS, type ListOptions, type Page, type Sort } from './listing.ts';
export { CHARTED_METRICS as METRICS, METRIC_NAMES, type Metric } from '../metrics.ts';
export { distribution, timeSeries } from './timings.ts';
export type { Bucket, Distribution, TimeSeries } from './timings.ts';
