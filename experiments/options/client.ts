// The clients that can carry a measurement, and which options each of them has.

import { InputError } from '../../errors.ts';
import type { Option } from '../../input/options.ts';
import { TOR_OPTIONS, type TorOptions } from './load.ts';

export type Client = NonNullable<TorOptions['client']>;

export function clientOf({ client }: TorOptions): Client {
  return client ?? TOR_OPTIONS.client.default;
}

/** Those of an experiment, or of each of its arms. */
export function clientsOf(options: TorOptions & { arms?: TorOptions[] }): Client[] {
  const arms = Array.isArray(options.arms) ? options.arms : [{}];
  return arms.map((arm) => arm.client ?? clientOf(options));
}

/** Refuses an option that the chosen client does not have. */
export function checkClientOptions(options: TorOptions): void {
  const client = clientOf(options);
  const [name] = optionsLacking(client).filter((each) => asksForSomething(options[each]));
  if (name === undefined) return;
  const { clients = [] }: Option = TOR_OPTIONS[name];
  throw new InputError(
    (spell) =>
      `${spell(name)} needs ${clients.map((one) => spell('client', one)).join(' or ')}, and cannot apply to ${spell('client', client)}`,
  );
}

/** Of a machine's or a config's standing options, those that one of `clients` has. */
export function usableBy<T extends object>(options: T, clients: Client[]): Partial<T> {
  const lackedByAll = (name: string): boolean =>
    clients.every((client) => optionsLacking(client).some((one) => one === name));
  return Object.fromEntries(
    Object.entries(options).filter(([name]) => !lackedByAll(name)),
  ) as Partial<T>;
}

/**
 * What `client` takes of options that are shared among `all` clients. One that none of them has is
 * kept, so that it is refused.
 */
export function shareOf<T extends TorOptions>(shared: T, client: Client, all: Client[]): T {
  const [own, anyones] = [usableBy(shared, [client]), usableBy(shared, all)];
  const kept = Object.entries(shared).filter(([name]) => name in own || !(name in anyones));
  return Object.fromEntries(kept) as T;
}

function optionsLacking(client: Client): (keyof TorOptions)[] {
  return Object.entries<Option>(TOR_OPTIONS)
    .filter(([, { clients }]) => clients && !clients.includes(client))
    .map(([name]) => name as keyof TorOptions);
}

function asksForSomething(value: unknown): boolean {
  return Array.isArray(value) ? value.length > 0 : value !== undefined && value !== false;
}
