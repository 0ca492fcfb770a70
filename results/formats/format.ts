// What an export format is. Each lives in one file, and has one line in `table.ts`.

import type { Filter } from '../store/filter.ts';
import type { Store, StoredSummary } from '../store/store.ts';

export interface Selection {
  store: Store;
  filter: Filter;
  onWarning?: (message: string) => void;
  /** To be called once for each measurement that is written. */
  onExported: () => void;
  /** To be called for each that is left out. `problem` is absent if the format has no place for it. */
  onSkipped: (measurement: StoredSummary, problem?: string) => void;
}

export interface Format {
  /** The text of one file, in pieces. It holds no more than a few measurements at a time. */
  text(selection: Selection): Iterable<string> | AsyncIterable<string>;
  /** A file for each measurement, if the format can fill a folder. */
  files?(selection: Selection): AsyncIterable<{ name: string; text: string }>;
}
