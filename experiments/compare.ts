// The `compare` experiment: two arms, loaded in pairs, in seeded random order, on one circuit.

import { createHash, randomInt, randomUUID } from 'node:crypto';
import { join } from 'node:path';
import { z } from 'zod';
import { InputError } from '../errors.ts';
import { Owner } from '../harness/process/owner.ts';
import { openCircuit } from '../harness/socks/client.ts';
import { shapeOf, type OptionsOf } from '../input/options.ts';
import { compareArms, type Comparison } from '../results/analysis/comparison.ts';
import type { Network } from '../results/measurement.ts';
import { writeAtomically } from '../results/store/files.ts';
import type { Run } from '../results/store/runs.ts';
import type { Result } from '../results/store/store.ts';
import { workersOf, type WorkerTally } from '../results/store/workers.ts';
import { readList, type Target } from './lists/list.ts';
import { resolveTargets } from './measure.ts';
import { LIST_OPTIONS } from './options/list.ts';
import { COMPARE_OPTIONS } from './options/pages.ts';
import { designComparison, type Arm, type Design } from './run/arms.ts';
import { withResumableRun, type ResumableOptions } from './run/resumable.ts';
import type { Context, Experiment, ExperimentType } from './run/experiment.ts';

import type { LoadSetup, ToSetup } from './run/setup.ts';
import { loadPage } from './run/page.ts';
import type { Rig } from './run/rig.ts';
import { targetShape } from './run/url.ts';

export interface CompareSettings extends OptionsOf<typeof COMPARE_OPTIONS> {}

export type CompareOptions = CompareSettings & ResumableOptions;

export interface CompareResult {
  run: Run;
  network?: Network;
  comparison: Comparison;
  conflux: Design['conflux'];
  /** How many pairs are still to be loaded. */
  remaining: number;
  /** Empty unless it ran on a queue. */
  workers: WorkerTally[];
  /** The path of a JSON file that holds the rest of this result. */
  file: string;
}

interface PairJob extends Target {
  pair: number;
  /** Whether the second arm goes first. */
  swapped: boolean;
}

interface Facts {
  arms: [string, string];
  sharedTor: boolean;
  conflux: Design['conflux'];
}

/** tor refuses this name at once, so the browser shows its own error page. */
const NO_SITE = 'http://warm-up.onion/';

export const compareType: ExperimentType<CompareSettings, PairJob> = {
  name: 'compare',
  options: shapeOf(COMPARE_OPTIONS),
  declared: COMPARE_OPTIONS,
  job: z.strictObject({ ...targetShape, pair: z.int().min(1), swapped: z.boolean() }),
  create: (options, toSetup) => createComparison(options, toSetup),
};

/** `names`, once it is filled, replaces the names of the arms. */
function createComparison(
  options: CompareSettings,
  toSetup?: ToSetup,
  names: string[] = [],
): Experiment<PairJob> {
  const { list, targets = [] } = options;
  if (list !== undefined && targets.length > 0)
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
  const { urls, lab } =
    list === undefined ? resolveTargets(options) : { urls: [], lab: options.lab };
  const { arms, ...design } = designComparison({ ...options, lab }, options.arms, toSetup);

  return {
    async plan(add, { rig: { signal }, onWarning }) {
      const seed = options.seed ?? randomInt(2 ** 31);
      const sites: Target[] = urls.map((url) => ({ url }));
      const onTargets = (batch: Target[]): void => batch.forEach((site) => sites.push(site));
      const facts =
        list && (await readList({ ...options, list }, { onTargets, onWarning, signal }));
      for (let run = 0; run < (options.runs ?? (sites.length === 1 ? 12 : 2)); run++) {
        add(
          sites.map((site, i) => ({
            ...site,
            pair: run * sites.length + i + 1,
            swapped: isSwapped(seed, i, run),
          })),
        );
      }
      return { arms: arms.map(({ name }) => name), ...design, seed, list: facts };
    },
    run(pair, context) {
      const named = arms.map((arm, i) => ({ ...arm, name: names[i] ?? arm.name }));
      return loadPair(pair, pair.swapped ? named.toReversed() : named, context);
    },
  };
}

export function compare(options: CompareOptions = {}): Promise<CompareResult> {
  // A resumed run keeps the names that it began with, which another version may have chosen.
  const names: string[] = [];
  const type: typeof compareType = {
    ...compareType,
    create: (given, toSetup) => createComparison(given, toSetup, names),
  };
  return withResumableRun(type, options, async (resources, run, finish) => {
    const { arms, sharedTor, conflux } = run.facts as unknown as Facts;
    names.push(...arms);
    // The pairs that were measured before a run broke off still make a comparison.
    const [ending] = await Promise.allSettled([finish()]);
    const loads = [...resources.store.summaries({ run: run.id })];
    const comparison = compareArms(loads, { arms, sharedTor, splitByPurpose: conflux === 'split' });
    const result = {
      run,
      network: loads[0]?.network,
      conflux,
      comparison,
      remaining: resources.store.runs.remaining(run.id),
      workers: workersOf(resources.store, run.id),
    };
    const file = join(resources.store.folder, 'comparisons', `${run.id}.json`);
    await writeAtomically(file, JSON.stringify(result, null, 1));
    if (ending.status === 'fulfilled') return { ...result, file };
    if (loads.length > 0) resources.onWarning(`the figures so far are in ${file}`);
    throw ending.reason;
  });
}

/**
 * The second load of a pair finds the circuit's window open and the server's caches warm. So a
 * site's runs come in twos, one in each order, and the seed decides which is first.
 */
function isSwapped(seed: number, site: number, run: number): boolean {
  const coin = createHash('sha256')
    .update(`${seed} ${site} ${run >> 1}`)
    .digest()
    .readUInt8();
  return (coin + run) % 2 === 1;
}

/** A pair is one job, whose circuits are closed after its second load. */
function loadPair({ url, rank, pair }: PairJob, arms: Arm[], context: Context): Promise<Result[]> {
  const { rig, labels } = context;
  return Owner.during(async (owner) => {
    for (const { setup } of arms) await warmUp(url, setup, context);
    // Tor Browser chooses its own circuits, so with it each load is a job by itself.
    const setups = arms.map(({ setup }) => setup);
    const shares = setups.every(({ browser }) => !browser.bundle);
    const isolationKey = shares ? await openCircuits(url, setups, rig, owner) : undefined;
    const results: Result[] = [];
    for (const { name, setup } of arms) {
      // The first arm's page may have crashed the browser.
      if (results.length > 0) await warmUp(url, setup, context);
      const place = { ...labels, rank, pair, arm: name };
      results.push(...(await loadPage(rig, setup, { url, place, isolationKey })));
    }
    return results;
  });
}

/** Has each tor build the circuit for the loads with the returned key. `owner` closes them. */
async function openCircuits(
  url: string,
  setups: LoadSetup[],
  rig: Rig,
  owner: Owner,
): Promise<string> {
  const isolationKey = randomUUID();
  const timeoutMs = setups[0]?.limits.timeoutMs ?? 0;
  // In a fixed order, or two comparisons could each hold the tor that the other is waiting for.
  const tors = setups
    .map(({ tor }) => tor)
    .sort((a, b) => JSON.stringify(a).localeCompare(JSON.stringify(b)));
  for (const carrier of new Set(await Promise.all(tors.map((tor) => rig.carrier(tor))))) {
    const lease = carrier.lease(isolationKey);
    owner.own({ close: () => lease.end() });
    await lease.begin(url, { severalLoads: true });
    const via = { tor: carrier.socks, ...carrier.routing, isolationKey };
    await openCircuit(url, via, { timeoutMs, signal: rig.signal });
  }
  return isolationKey;
}

/**
 * A browser's first load is much slower than the rest, so it is thrown away. A target that hangs
 * gets its browser closed; the new browser is then warmed up on a page that cannot hang.
 */
async function warmUp(target: string, setup: LoadSetup, { rig, labels }: Context): Promise<void> {
  if (setup.freshBrowser || setup.browser.profile.processPerLoad) return;
  for (const url of [target, NO_SITE]) {
    const [browser] = await Promise.all([rig.browser(setup.browser).get(), rig.carrier(setup.tor)]);
    if (browser.loads === 0) await loadPage(rig, setup, { url, place: labels, warmUp: true });
  }
}
