// `torperf2/results`: records and formats. It loads without tor or a browser.

export { exportResults, type ExportCounts, type ExportOptions } from './formats/export.ts';
export { importFiles, type ImportCounts, type ImportOptions } from './formats/import.ts';
export { publishDays, type Published, type PublishOptions } from './formats/publish.ts';
export { parseTpf } from './formats/tpf-read.ts';
export { toTpf } from './formats/tpf.ts';
export type { FormatName } from './formats/table.ts';
export { harExtensionSchema } from './har/format.ts';
export type {
  Attribution,
  Har,
  HarEntry,
  HarPage,
  HarTimings,
  MultiPageHar,
} from './har/format.ts';
export { mergeHars } from './har/merge.ts';
export { OUTCOMES } from './measurement.ts';
export type { Conditions, DocumentTime, Measurement, Outcome } from './measurement.ts';
export { breakDown, timeRequests, type Breakdown } from './analysis/breakdown.ts';
export { calibrate, type Calibration } from './analysis/calibration.ts';
export { compareSamples, samplesOf, type Samples } from './analysis/samples.ts';
export { compareArms, compareWithFirst, type Comparison } from './analysis/comparison.ts';
export { findBlocking, type Blocking } from './blocking/blocking.ts';
export { rejoin, type Difference, type Rejoined, type RejoinOptions } from './rejoin.ts';
export type { HistoryEntry } from './store/history.ts';
export * as queries from './store/queries.ts';
export type { Filter } from './store/filter.ts';
export { readHar } from './store/har-file.ts';
export { Store, type Stored, type StoredSummary } from './store/store.ts';
export type { Circuit, Hop, Stream } from './tor.ts';
