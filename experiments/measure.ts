// The `measure` experiment: given pages, one after another.

import { InputError } from '../errors.ts';
import { shapeOf, withDefaults, type OptionsOf } from '../input/options.ts';
import type { Stored } from '../results/store/store.ts';
import { asksForLab } from './options/load.ts';
import { MEASURE_OPTIONS } from './options/pages.ts';
import type { ExperimentType } from './run/experiment.ts';
import { loadOwnOnionPage, ownOnionService } from './run/onion.ts';
import { loadPage } from './run/page.ts';
import { runInteractively, type CallOptions } from './run/runner.ts';
import { toLoadSetup } from './run/setup.ts';
import { MEDIAN_PAGE, MEDIAN_PAGE_ONION, toUrl } from './run/url.ts';

export interface PagesOptions extends OptionsOf<typeof MEASURE_OPTIONS> {}

export type MeasureOptions = PagesOptions & CallOptions;

/** `har` is the path of the HAR file, and `screenshot` that of the picture, if there is one. */
export type MeasureResult = Stored & { har: string };

export const measureType: ExperimentType<PagesOptions, { url: string }> = {
  name: 'measure',
  options: shapeOf(MEASURE_OPTIONS),
  declared: MEASURE_OPTIONS,
  create(options) {
    const { runs } = withDefaults(MEASURE_OPTIONS, options);
    const { urls, lab } = resolveTargets(options, [MEDIAN_PAGE_ONION]);
    const setup = toLoadSetup({ ...options, lab, screenshots: options.screenshots ?? true });
    return {
      async prepare(context) {
        if (urls.includes(MEDIAN_PAGE_ONION)) await ownOnionService(context, setup.tor, false);
      },
      async plan(add) {
        for (let run = 0; run < runs; run++) add(urls.map((url) => ({ url })));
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
  const { lab } = options;
  if (asksForLab(options)) return { urls, lab: true };
  if (!targets.includes(MEDIAN_PAGE)) return { urls, lab: false };
  if (lab === undefined && targets.every((t) => t === MEDIAN_PAGE)) return { urls, lab: true };
  throw new InputError(
    (spell) => `only the lab serves ${MEDIAN_PAGE}; add ${spell('lab')} to load every target there`,
  );
}
