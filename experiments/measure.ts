// The `measure` experiment: given pages, one after another.

import { z } from 'zod';
import { InputError } from '../errors.ts';
import type { Stored } from '../results/store/store.ts';
import type { ExperimentType } from './run/experiment.ts';
import { loadOwnOnionPage, ownOnionService } from './run/onion.ts';
import { loadPage } from './run/page.ts';
import { runInteractively, type CallOptions } from './run/runner.ts';
import { loadOptionsShape, toLoadSetup, type LoadOptions } from './run/setup.ts';
import { MEDIAN_PAGE, MEDIAN_PAGE_ONION, toUrl } from './run/url.ts';

export interface PagesOptions extends LoadOptions {
  /** URLs as people type them, `median-page` (the default, in the lab) or `median-page-onion`. */
  targets?: string[];
  /** How many times to load each target. By default once. */
  runs?: number;
}

export type MeasureOptions = PagesOptions & CallOptions;

/** `har` is the path of the HAR file, and `screenshot` that of the picture, if there is one. */
export type MeasureResult = Stored & { har: string };

export const pagesOptionsShape = {
  ...loadOptionsShape,
  targets: z.array(z.string()).optional(),
  runs: z.int().min(1).max(1_000_000).optional(),
};

export const measureType: ExperimentType<PagesOptions, { url: string }> = {
  name: 'measure',
  options: pagesOptionsShape,
  create(options) {
    const { urls, lab } = resolveTargets(options, [MEDIAN_PAGE_ONION]);
    const setup = toLoadSetup({ ...options, lab, screenshots: options.screenshots ?? true });
    return {
      async prepare(context) {
        if (urls.includes(MEDIAN_PAGE_ONION)) await ownOnionService(context, setup.tor, false);
      },
      async plan(add) {
        for (let run = 0; run < (options.runs ?? 1); run++) add(urls.map((url) => ({ url })));
      },
      run({ url }, context) {
        const { rig, labels } = context;
        const job = { url, place: labels, onStart: () => rig.progress(`Loading ${url}`) };
        return url === MEDIAN_PAGE_ONION
          ? loadOwnOnionPage(context, setup, job)
          : loadPage(rig, setup, job);
      },
    };
  },
};

/**
 * A load that fails is a result, not an exception. This throws `InputError` for bad options and
 * `EnvironmentError` when a load cannot begin or be saved. When `signal` aborts, it returns the
 * results so far.
 */
export async function measure(options: MeasureOptions = {}): Promise<MeasureResult[]> {
  return (await runInteractively(measureType, options)) as MeasureResult[];
}

/** Only the lab serves the median page, but a real site is never put in the lab unasked. */
export function resolveTargets(
  options: PagesOptions,
  ownNames: string[] = [],
): { urls: string[]; lab: boolean } {
  const targets = options.targets?.length ? options.targets : [MEDIAN_PAGE];
  const urls = targets.map((target) => (ownNames.includes(target) ? target : toUrl(target)));
  const { lab, labRttMs } = options;
  if (lab || labRttMs !== undefined) return { urls, lab: true };
  if (!targets.includes(MEDIAN_PAGE)) return { urls, lab: false };
  if (lab === undefined && targets.every((t) => t === MEDIAN_PAGE)) return { urls, lab: true };
  throw new InputError(`only the lab serves ${MEDIAN_PAGE}; add --lab to load every target there`);
}
