// Turns an order into an experiment, if the worker's own settings allow all that it names.

import { z } from 'zod';
import { InputError } from '../../errors.ts';
import { builtInProfiles } from '../../harness/browser/profile.ts';
import { optionOf, setsOption } from '../../harness/tor/torrc.ts';
import { checked } from '../../input/problems.ts';
import { CONFLUX_OFF } from '../run/arms.ts';
import type { Experiment, ExperimentType } from '../run/experiment.ts';
import { toLoadSetup, type LoadOptions, type LoadSetup } from '../run/setup.ts';
import { BUILT_IN_TYPES, findType } from '../registry.ts';
import { guardLines } from '../run/guards.ts';
import { checkJob } from '../run/runner.ts';
import { checkQueueable } from './address.ts';
import type { WorkOrder } from './order.ts';
import type { Allowed, WorkerSettings } from './settings.ts';

export interface Admitted {
  experiment: Experiment;
  /** Checks one of its jobs. */
  admitJob(job: unknown): unknown;
}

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
  const { tor = own.tor, browser = own.browser, profile, torrc = [], guards } = wanted;
  if (own.lab && !wanted.lab && wanted.labRttMs === undefined) {
    throw new InputError('it was started with --lab, and this run is for the public network');
  }
  if (wanted.torControl !== undefined) throw new InputError('a job cannot name a control port');
  if (tor !== own.tor) demand('tor', tor, own);
  if (browser !== own.browser) demand('browser', browser, own);
  if (profile !== undefined && !builtInProfiles().includes(profile))
    demand('profile', profile, own);
  for (const line of [...guardLines(guards), ...torrc]) {
    // A comparison of optimistic data adds this line by itself.
    if (line !== CONFLUX_OFF) demand('torrc', line, own);
    // One would override the other, or both arms of a comparison would get the worker's.
    const clash = own.torrc?.find(
      (mine) => setsOption(mine, optionOf(line)) || setsOption(line, optionOf(mine)),
    );
    if (clash)
      throw new InputError(`the run sets ${optionOf(clash)}, and so does the worker's own torrc`);
  }
  return toLoadSetup({
    ...wanted,
    tor,
    browser,
    torrc: [...(own.torrc ?? []), ...torrc],
    driver: own.driver ?? wanted.driver,
    display: own.display ?? wanted.display,
  });
}

function demand(kind: keyof Allowed, name = '', { allow }: WorkerSettings): void {
  if (allow?.[kind]?.includes(name)) return;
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
