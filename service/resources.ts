// What the parts of a running service share.

import type { Logger } from 'pino';
import type { Rig } from '../experiments/run/rig.ts';
import type { Turns } from '../experiments/run/turns.ts';
import type { Store } from '../results/store/store.ts';

export interface ServiceResources {
  store: Store;
  rig: Rig;
  turns: Turns;
  log: Logger;
  /** Once this aborts, the job under way is finished and no other is begun. */
  drain: AbortSignal;
}
