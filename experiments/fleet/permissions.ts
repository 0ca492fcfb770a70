// Turns an order into an experiment, if the worker's own settings allow all that it names.

import { z } from 'zod';
import { InputError } from '../../errors.ts';
import { builtInProfiles } from '../../harness/browser/profile.ts';
import { builtInNetworks } from '../../harness/lab/network-file.ts';
import { optionOf, setsOption } from '../../harness/tor/torrc.ts';
import { having, type OptionTable } from '../../input/options.ts';
import { checked } from '../../input/problems.ts';
import { clientOf, usableBy } from '../options/client.ts';
import { guardLines } from '../options/guards.ts';
import { asksForLab, LOAD_OPTIONS, type LoadOptions } from '../options/load.ts';
import type { Allowed, WorkerSettings } from '../options/worker.ts';
import { CONFLUX_OFF } from '../run/arms.ts';
import type { Experiment, ExperimentType } from '../run/experiment.ts';
import { BUILT_IN_TYPES, findType } from '../registry.ts';
import { checkJob } from '../run/runner.ts';
import { toLoadSetup, type LoadSetup } from '../run/setup.ts';
import { checkQueueable } from './address.ts';
import type { WorkOrder } from './order.ts';

export interface Admitted {
  experiment: Experiment;
  /** Checks one of its jobs. */
  admitJob(job: unknown): unknown;
}

/** Values that a job may have with no entry under `allow`. */
const ALWAYS_ALLOWED: Record<string, () => string[]> = {
  client: () => ['tor', 'arti'],
  allowPrivate: () => ['false'],
  profile: builtInProfiles,
  labNetwork: builtInNetworks,
  // A comparison of optimistic data adds this line by itself.
  torrc: () => [CONFLUX_OFF],
};

/** Throws if the worker could not take even the plainest job. */
export function checkOwnSettings(own: WorkerSettings): void {
  allowedSetup({ lab: own.lab }, own);
}

/** Throws an error that names the first thing that is not allowed. */
export async function admit(order: WorkOrder, own: WorkerSettings): Promise<Admitted> {
  const type = await allowedType(order.type, own);
  const known = Object.entries(order.options).filter(
    ([key]) => key !== 'source' || key in type.options,
  );
  const options = checked(z.strictObject(type.options), Object.fromEntries(known));
  checkQueueable(type, options);
  // An experiment may use an option before it asks for a setup, or without one.
  demandAll(type.declared ?? {}, options, own);
  if ('parallel' in type.options) options.parallel = own.parallel;

  let inLab = false;
  const experiment = type.create(options as never, (wanted) => {
    const setup = allowedSetup(wanted, own);
    inLab ||= setup.tor.lab;
    return setup;
  });
  return {
    experiment,
    admitJob(given) {
      const job = checkJob(type, given);
      // In the lab, any port but 80 and 443 leads to that port of this machine.
      if (inLab && !own.lab && namesPort(job)) {
        throw new InputError(
          "a lab job with a port would reach the worker's own machine; start the worker with --lab to allow that",
        );
      }
      return job;
    },
  };
}

function allowedType(reference: string, own: WorkerSettings): Promise<ExperimentType> {
  if (!BUILT_IN_TYPES.some(({ name }) => name === reference)) demand('module', reference, own);
  return findType(reference);
}

/** Every tor and every browser of an experiment, each arm's too, comes through here. */
function allowedSetup(wanted: LoadOptions, own: WorkerSettings): LoadSetup {
  if (own.lab && !asksForLab(wanted)) {
    throw new InputError('it was started with --lab, and this run is for the public network');
  }
  if (wanted.torControl !== undefined) throw new InputError('a job cannot name a control port');
  const torrc = [...guardLines(wanted.guards), ...(wanted.torrc ?? [])];
  demandAll(LOAD_OPTIONS, { ...wanted, torrc }, own);
  for (const line of torrc) {
    // One would override the other, or both arms of a comparison would get the worker's.
    const clash = own.torrc?.find(
      (mine) => setsOption(mine, optionOf(line)) || setsOption(line, optionOf(mine)),
    );
    if (clash)
      throw new InputError(`the run sets ${optionOf(clash)}, and so does the worker's own torrc`);
  }
  return toLoadSetup(withOwnSettings(wanted, usableBy(own, [clientOf(wanted)])));
}

/** Lists add up. Otherwise the job's value wins if the worker has allowed it by name. */
function withOwnSettings(wanted: LoadOptions, own: Partial<WorkerSettings>): LoadOptions {
  const merged = Object.entries(having('workerSetting', LOAD_OPTIONS)).map(([name, option]) => {
    const [mine, theirs]: unknown[] = [own, wanted].map((each) => Reflect.get(each, name));
    if (Array.isArray(mine)) return [name, mine.concat(theirs ?? [])];
    return [name, 'anyJobMaySet' in option ? (mine ?? theirs) : (theirs ?? mine)];
  });
  return { ...wanted, ...Object.fromEntries(merged) };
}

/** An option needs an entry under `allow` unless its declaration says that any job may set it. */
function demandAll(table: OptionTable, options: object, own: WorkerSettings): void {
  for (const [name, option] of Object.entries(table)) {
    const given: unknown = Reflect.get(options, name);
    if (given === undefined || option.anyJobMaySet) continue;
    if (option.secret) throw new InputError(`a job cannot set "${name}"`);
    if (option.workerSetting && given === Reflect.get(own, name)) continue;
    for (const value of [given].flat()) {
      const text = typeof value === 'string' ? value : JSON.stringify(value);
      if (!ALWAYS_ALLOWED[name]?.().includes(text)) demand(name, text, own);
    }
  }
}

function demand(kind: string, name: string, { allow }: WorkerSettings): void {
  if (allow?.[kind as keyof Allowed]?.map(String).includes(name)) return;
  // The rest of a torrc line can be a secret, such as a bridge's address.
  const what =
    kind === 'torrc'
      ? `torrc line ${JSON.stringify(name.trim().replace(/\s.{9,}/s, ' …'))}`
      : `${kind} ${JSON.stringify(name)}`;
  throw new InputError(
    `the ${what} is not allowed; list it under allow.${kind} in the worker's config`,
  );
}

function namesPort(job: unknown): boolean {
  if (typeof job === 'string') return Boolean(URL.parse(job)?.port);
  return typeof job === 'object' && job !== null && Object.values(job).some(namesPort);
}
