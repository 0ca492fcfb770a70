// The `measure` experiment: given pages, one after another.

import { InputError } from '../errors.ts';
import { shapeOf, withDefaults, type OptionsOf } from '../input/options.ts';
import type { Stored } from '../results/store/store.ts';
import { asksForLab } from './options/load.ts';
import { MEASURE_OPTIONS } from './options/pages.ts';
import { addressOptionIn, toPageServer } from './options/server.ts';
import type { ExperimentType } from './run/experiment.ts';
import { findOnionTor, loadOwnOnionPage, ownOnionService } from './run/onion.ts';
import { preparePageServer } from './run/own-server.ts';
import { loadPage } from './run/page.ts';
import { orRecordedPages } from './run/replay.ts';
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
    const onionTor = findOnionTor(options);
    if (onionTor !== undefined && !urls.includes(MEDIAN_PAGE_ONION)) {
      throw new InputError(
        (spell) =>
          `${spell('onionTor')} is for our onion service; add the target ${MEDIAN_PAGE_ONION}`,
      );
    }
    return {
      async prepare(context) {
        await preparePageServer(context.rig, setup.pageServer);
        if (urls.includes(MEDIAN_PAGE_ONION))
          await ownOnionService(context, setup.tor, false, onionTor);
      },
      async plan(add, { rig }) {
        const pages = await orRecordedPages(urls, rig, setup.replay);
        for (let run = 0; run < runs; run++) add(pages.map((url) => ({ url })));
      },
      run({ url }, context) {
        const { rig, labels } = context;
        const job = { url, place: labels, onStart: () => rig.progress(`Loading ${url}`) };
        return url === MEDIAN_PAGE_ONION
          ? loadOwnOnionPage(context, setup, job, onionTor)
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

/**
 * Without an address the median page is the lab's, but a real site is never put there unasked. A
 * replay with no target has no URLs until its recording is read.
 */
export function resolveTargets(
  options: PagesOptions,
  ownNames: string[] = [],
): { urls: string[]; lab: boolean } {
  if (options.replay !== undefined) {
    const option = addressOptionIn(options);
    if (!option) return { urls: (options.targets ?? []).map(toUrl), lab: true };
    throw new InputError(
      (spell) => `${spell('replay')} serves every site, so ${spell(option)} cannot apply`,
    );
  }
  const targets = options.targets?.length ? options.targets : [MEDIAN_PAGE];
  const own = toPageServer(options, asksForLab(options));
  const urls = targets.map((target) => {
    if (own && target === MEDIAN_PAGE) return own.url;
    return ownNames.includes(target) ? target : toUrl(target);
  });
  if (own && !urls.includes(own.url)) {
    const option = addressOptionIn(options) ?? '';
    throw new InputError((spell) => `${spell(option)} is for ${MEDIAN_PAGE}; add that target`);
  }
  const { lab } = options;
  if (asksForLab(options)) return { urls, lab: true };
  if (own || !targets.includes(MEDIAN_PAGE)) return { urls, lab: false };
  if (lab === undefined && targets.every((t) => t === MEDIAN_PAGE)) return { urls, lab: true };
  throw new InputError(
    (spell) =>
      `only the lab serves ${MEDIAN_PAGE}; add ${spell('lab')} to load every target there, or ${spell('publicAddress')} to serve it yourself`,
  );
}
