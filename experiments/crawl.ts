// The `crawl` experiment: each site of a top list, once. It can be resumed.

import { z } from 'zod';
import { InputError } from '../errors.ts';
import { shapeOf, withDefaults, type OptionsOf } from '../input/options.ts';
import { countCaveats, type CaveatCounts } from '../results/analysis/caveats.ts';
import { countOnions, type OnionCounts } from '../results/analysis/onion-use.ts';
import type { Network } from '../results/measurement.ts';
import type { Run } from '../results/store/runs.ts';
import type { OutcomeTally } from '../results/store/store.ts';
import { workersOf, type WorkerTally } from '../results/store/workers.ts';
import { readList, type Target } from './lists/list.ts';
import { listRecording } from './lists/recording.ts';
import { LIST_OPTIONS } from './options/list.ts';
import { CRAWL_OPTIONS } from './options/pages.ts';
import { withResumableRun, type ResumableOptions } from './run/resumable.ts';
import type { ExperimentType } from './run/experiment.ts';
import { loadPage } from './run/page.ts';
import { replayServer } from './run/replay.ts';
import { toLoadSetup } from './run/setup.ts';
import { targetShape } from './run/url.ts';

export interface CrawlSettings extends OptionsOf<typeof CRAWL_OPTIONS> {}

export type CrawlOptions = Partial<CrawlSettings> & ResumableOptions;

export interface CrawlResult {
  run: Run;
  /** How many targets are still to be loaded. */
  remaining: number;
  /** The outcomes of all its loads, those before a resumption too. */
  tally: OutcomeTally[];
  /** How many of those loads were cut off, strained and so on. */
  caveats: CaveatCounts;
  /** How many of its pages advertised an onion service, and how many used one. */
  onions: OnionCounts;
  network?: Network;
  client?: string;
  /** Empty unless it ran on a queue. */
  workers: WorkerTally[];
}

export const crawlType: ExperimentType<CrawlSettings, Target> = {
  name: 'crawl',
  options: shapeOf(CRAWL_OPTIONS),
  declared: CRAWL_OPTIONS,
  job: z.strictObject(targetShape),
  create(options, toSetup = toLoadSetup) {
    if (options.list === undefined && options.replay === undefined) {
      throw new InputError('name a list to crawl, or "tranco"');
    }
    const { parallel } = withDefaults(CRAWL_OPTIONS, options);
    const setup = toSetup(options);
    return {
      parallel,
      async plan(onTargets, { rig, onWarning }) {
        const { list, ...choice } = withDefaults(LIST_OPTIONS, options);
        const context = { onTargets, onWarning, signal: rig.signal };
        const server = await replayServer(rig, setup.replay);
        const facts =
          server && options.list === undefined
            ? await listRecording(server, choice, context)
            : await readList({ list, ...choice }, context);
        return { list: facts, ...choice };
      },
      run: ({ url, rank }, { rig, lane, labels }) =>
        loadPage(rig, setup, { url, lane, place: { ...labels, rank, parallel } }),
    };
  },
};

export function crawl(options: CrawlOptions): Promise<CrawlResult> {
  return withResumableRun(crawlType, options, async ({ store }, run, finish) => {
    await finish();
    const [first] = store.summaries({ run: run.id });
    const tally = store.tally({ run: run.id });
    return {
      run,
      remaining: store.runs.remaining(run.id),
      tally,
      caveats: countCaveats(store.summaries({ run: run.id })),
      onions: countOnions(store.summaries({ run: run.id })),
      network: first?.network,
      client: first?.client,
      workers: workersOf(store, run.id),
    };
  });
}
