// The `compare` experiment: arms that take turns to load each site, in balanced seeded order.

import { randomInt } from 'node:crypto';
import { join } from 'node:path';
import { z } from 'zod';
import { InputError } from '../errors.ts';
import { shapeOf, type OptionsOf } from '../input/options.ts';
import type { ArmOverview } from '../results/analysis/comparison-overview.ts';
import { compareRun, type ComparisonFacts } from '../results/analysis/comparison-run.ts';
import type { Comparison } from '../results/analysis/comparison.ts';
import type { OnionSites } from '../results/analysis/onion-use.ts';
import type { Blocking } from '../results/blocking/blocking.ts';
import { blockingCsv } from '../results/blocking/csv.ts';
import type { Network } from '../results/measurement.ts';
import { writeAtomically } from '../results/store/files.ts';
import type { Run } from '../results/store/runs.ts';
import type { Result } from '../results/store/store.ts';
import { workersOf, type WorkerTally } from '../results/store/workers.ts';
import { readList, type Target } from './lists/list.ts';
import { resolveTargets } from './measure.ts';
import { LIST_OPTIONS } from './options/list.ts';
import { asksForLab } from './options/load.ts';
import { COMPARE_OPTIONS } from './options/pages.ts';
import { addressOptionIn } from './options/server.ts';
import { armOrder, defaultRuns } from './run/arm-order.ts';
import { designComparison, MOST_ARMS, type Design } from './run/arms.ts';
import type { Experiment, ExperimentType } from './run/experiment.ts';
import { preparePageServer } from './run/own-server.ts';
import { ONION_ARMS, OnionLocations } from './run/onion-location.ts';
import { Rechecks, withSketches } from './run/recheck.ts';
import { withResumableRun, type ResumableOptions } from './run/resumable.ts';
import { orRecordedPages } from './run/replay.ts';
import { loadRound, type Turn } from './run/round.ts';
import type { ToSetup } from './run/setup.ts';
import { targetShape } from './run/url.ts';

export interface CompareSettings extends OptionsOf<typeof COMPARE_OPTIONS> {}

export type CompareOptions = CompareSettings & ResumableOptions;

export interface CompareResult {
  run: Run;
  network?: Network;
  /** The second arm against the first. */
  comparison: Comparison;
  /** With more than two arms: each later arm against the first. */
  comparisons?: Comparison[];
  /** With more than two arms: all of them side by side. */
  overview?: ArmOverview[];
  /** With an arm that uses no Tor: who treats Tor worse. It is also in a CSV beside `file`. */
  blocking?: Blocking;
  /** With `onionLocation`: how many sites advertised an onion address, and how many did not. */
  onionSites?: OnionSites;
  conflux: Design['conflux'];
  /** How many pairs, or rounds of all arms, are still to be loaded. */
  remaining: number;
  /** Empty unless it ran on a queue. */
  workers: WorkerTally[];
  /** The path of a JSON file that holds the rest of this result. */
  file: string;
}

/** One load of a site in each arm. */
interface RoundJob extends Target {
  pair: number;
  /** Of two arms, whether the second goes first. Workers of the first release know only this form. */
  swapped?: boolean;
  /** Of more arms, their indexes in the order of their loads. */
  order?: number[];
  /** What each arm loads, if they differ. */
  urls?: string[];
}

export const compareType: ExperimentType<CompareSettings, RoundJob> = {
  name: 'compare',
  options: shapeOf(COMPARE_OPTIONS),
  declared: COMPARE_OPTIONS,
  job: z.strictObject({
    ...targetShape,
    pair: z.int().min(1),
    swapped: z.boolean().optional(),
    order: z.array(z.int()).max(MOST_ARMS).optional(),
    urls: z.array(targetShape.url).max(MOST_ARMS).optional(),
  }),
  create: (options, toSetup) => createComparison(options, toSetup),
};

/** `names`, once it is filled, replaces the names of the arms. */
function createComparison(
  options: CompareSettings,
  toSetup?: ToSetup,
  names: string[] = [],
): Experiment<RoundJob> {
  const { list, targets = [] } = options;
  if (list !== undefined && (targets.length > 0 || addressOptionIn(options)))
    throw new InputError('give targets or a list, not both');
  // The seed also sets the order of the loads, so it needs no list.
  const choice = Object.keys(LIST_OPTIONS).find(
    (name) => name !== 'seed' && Reflect.get(options, name) !== undefined,
  );
  if (list === undefined && choice) {
    throw new InputError(
      (spell) => `${spell(choice)} chooses from a list; name one with ${spell('list')}`,
    );
  }
  const { urls, armUrls, lab } = resolveUrls(options);
  const { arms, ...design } = designComparison({ ...options, lab }, armsOf(options), toSetup);
  const onions = options.onionLocation ? new OnionLocations() : undefined;
  const rechecks = new Rechecks();

  return {
    prepare: ({ rig }) => preparePageServer(rig, arms[0]?.setup.pageServer),
    async plan(add, { rig, onWarning }) {
      const { signal } = rig;
      const seed = options.seed ?? randomInt(2 ** 31);
      const pages = await orRecordedPages(urls, rig, options.replay);
      const sites: Target[] = list === undefined ? pages.map((url) => ({ url })) : [];
      const onTargets = (batch: Target[]): void => batch.forEach((site) => sites.push(site));
      const facts =
        list && (await readList({ ...options, list }, { onTargets, onWarning, signal }));
      const runs = options.runs ?? defaultRuns(arms.length, sites.length);
      for (let run = 0; run < runs; run++) {
        add(
          sites.map((site, i) => {
            const order = armOrder(arms.length, seed, i, run);
            return {
              ...site,
              pair: run * sites.length + i + 1,
              ...(arms.length === 2 ? { swapped: order[0] === 1 } : { order }),
              ...(armUrls && { urls: armUrls }),
            };
          }),
        );
      }
      const kind = onions && { onionLocation: true };
      return { arms: arms.map(({ name }) => name), ...design, ...kind, seed, list: facts };
    },
    async run(job, context) {
      const load = async (armUrls = job.urls): Promise<Result[]> => {
        const turns = withSketches(arms).map(({ name, setup }, i) => ({
          name: names[i] ?? name,
          setup,
          url: armUrls?.[i] ?? job.url,
        }));
        const { rank, pair } = job;
        const timed = await loadRound(inOrder(turns, job), { rank, pair }, context);
        return [...timed, ...(await rechecks.after(timed, turns, context))];
      };
      if (!onions || !arms[0]) return load();
      const { onionUrl, results } = await onions.find(job, arms[0].setup, context);
      return onionUrl ? [...results, ...(await load([job.url, onionUrl]))] : results;
    },
  };
}

function armsOf({ arms, onionLocation, client, replay }: CompareSettings): CompareSettings['arms'] {
  if (!onionLocation) return arms;
  if (arms) {
    throw new InputError(
      (spell) => `${spell('onionLocation')} makes its own two arms; leave ${spell('arms')} out`,
    );
  }
  if (client === 'none' || replay !== undefined) {
    throw new InputError(
      (spell) =>
        `${replay === undefined ? spell('client', 'none') : spell('replay')} cannot reach onion services`,
    );
  }
  return ONION_ARMS;
}

/** `urls` are the sites, and `armUrls` what each arm loads, if one has a URL of its own. */
function resolveUrls(options: CompareSettings): {
  urls: string[];
  armUrls?: string[];
  lab?: boolean;
} {
  const { list, targets = [], arms = [] } = options;
  // One arm in the lab must not leave another on public Tor.
  const lab = [options, ...arms].some(asksForLab) || options.lab;
  const own = arms.flatMap(({ url }) => url ?? []);
  if (own.length === 0) {
    return list === undefined ? resolveTargets({ ...options, lab }) : { urls: [], lab };
  }
  if (list !== undefined || targets.length > 1) {
    throw new InputError("an arm's url replaces the target, so there can be only one target");
  }
  const [target] = targets;
  if ((target === undefined) !== (own.length === arms.length)) {
    throw new InputError(
      target === undefined
        ? 'give a target for the arms that have no url'
        : 'every arm has its own url, so leave the target out',
    );
  }
  const given = arms.map(({ url }) => url ?? target ?? '');
  const resolved = resolveTargets({ ...options, lab, targets: given });
  return { urls: resolved.urls.slice(0, 1), armUrls: resolved.urls, lab: resolved.lab };
}

function inOrder(turns: Turn[], { swapped, order }: RoundJob): Turn[] {
  if (!order) return swapped ? turns.toReversed() : turns;
  if (order.length !== turns.length || !turns.every((_, i) => order.includes(i))) {
    throw new InputError(`the job's order is not one of ${turns.length} arms`);
  }
  return order.flatMap((index) => turns[index] ?? []);
}

export function compare(options: CompareOptions = {}): Promise<CompareResult> {
  // A resumed run keeps the names that it began with, which another version may have chosen.
  const names: string[] = [];
  const type: typeof compareType = {
    ...compareType,
    create: (given, toSetup) => createComparison(given, toSetup, names),
  };
  return withResumableRun(type, options, async (resources, run, finish) => {
    const { arms, conflux } = run.facts as unknown as ComparisonFacts;
    names.push(...arms);
    // The pairs that were measured before a run broke off still make a comparison.
    const [ending] = await Promise.allSettled([finish()]);
    const { loads, comparisons, overview, blocking, onionSites } = compareRun(resources.store, run);
    const result = {
      run,
      network: (loads.find(({ client }) => client !== 'none') ?? loads[0])?.network,
      conflux,
      comparison: comparisons[0],
      ...(arms.length > 2 && { comparisons, overview }),
      ...(blocking && { blocking }),
      ...(onionSites && { onionSites }),
      remaining: resources.store.runs.remaining(run.id),
      workers: workersOf(resources.store, run.id),
    };
    const file = join(resources.store.folder, 'comparisons', `${run.id}.json`);
    await writeAtomically(file, JSON.stringify(result, null, 1));
    if (blocking) await writeAtomically(file.replace(/json$/, 'csv'), blockingCsv(blocking));
    if (ending.status === 'fulfilled') return { ...result, file };
    if (loads.length > 0) resources.onWarning(`the figures so far are in ${file}`);
    throw ending.reason;
  });
}
