// All that one measurement is worked out from.

import type { LoadLogs } from './logs.ts';
import type { Conditions, Place } from './measurement.ts';

export interface KeptLogs {
  id: string;
  labels: Conditions & Place;
  page: LoadLogs;
}
