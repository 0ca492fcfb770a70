// The library: what programs can import from `torperf2`.

export { EnvironmentError, InputError, Torperf2Error } from './errors.ts';
export { compare, type CompareOptions, type CompareResult } from './experiments/compare.ts';
export { crawl, type CrawlOptions, type CrawlResult } from './experiments/crawl.ts';
export type { Context, Experiment } from './experiments/run/experiment.ts';
export type { ExperimentModule, Toolkit } from './experiments/registry.ts';
export { measure, type MeasureOptions, type MeasureResult } from './experiments/measure.ts';
export { record, type RecordOptions, type RecordResult } from './experiments/record.ts';
export { transfer, type TransferOptions, type TransferResult } from './experiments/transfer.ts';
export type { QueueOptions } from './experiments/options/queue.ts';
export type { WorkerOptions } from './experiments/fleet/settings.ts';
export { work } from './experiments/fleet/worker.ts';
export type { LoadOptions } from './experiments/options/load.ts';
export { rejoin, type Rejoined, type RejoinOptions } from './results/rejoin.ts';
export type { Circuit, Har, HarEntry, Measurement, Outcome, Stream } from './results/index.ts';
