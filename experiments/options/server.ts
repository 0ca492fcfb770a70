// The options of a server of our own, which gives transfers and the median page.

import { isIPv6 } from 'node:net';
import { z } from 'zod';
import { InputError } from '../../errors.ts';
import { LOOPBACK } from '../../harness/process/listener.ts';
import { formatEndpoint, type Endpoint } from '../../harness/socks/protocol.ts';
import type { OptionsOf, OptionTable } from '../../input/options.ts';

const ADDRESS_ADVICE = 'must be host:port, such as perf.example.org:8080 or [2001:db8::1]:8080';

const address = z.string().refine(parseEndpoint, ADDRESS_ADVICE);

export const ADDRESS_OPTIONS = {
  publicAddress: {
    schema: address,
    flag: '--public-address <host:port>',
    help: 'where exits find this machine',
  },
  listen: {
    schema: address,
    flag: '--listen <host:port>',
    help: 'where to listen',
    defaultText: "the public address's port, on every address",
  },
} satisfies OptionTable;

export const PAGE_ADDRESS_OPTIONS = {
  ...ADDRESS_OPTIONS,
  publicAddress: {
    ...ADDRESS_OPTIONS.publicAddress,
    help: 'serve median-page from this machine, which exits find here',
  },
} satisfies OptionTable;

export const ONION_OPTIONS = {
  onionTor: {
    schema: z.string(),
    flag: '--onion-tor <path>',
    help: 'the tor binary of our own onion service',
    defaultText: "the client's",
  },
} satisfies OptionTable;

export interface AddressOptions extends OptionsOf<typeof ADDRESS_OPTIONS> {}

/** Without a `target`, exits of the lab connect to wherever the server listens. */
export interface ServerPlace {
  listen: Endpoint;
  target?: Endpoint;
}

/** Our server of the median page. */
export interface PageServer {
  listen: Endpoint;
  url: string;
}

/** The option that gives our server an address, if either does. */
export function addressOptionIn(options: AddressOptions): keyof AddressOptions | undefined {
  return (['publicAddress', 'listen'] as const).find((name) => options[name] !== undefined);
}

export function placeServer({ publicAddress, listen }: AddressOptions, lab: boolean): ServerPlace {
  const [target, bound] = [publicAddress, listen].map((text) =>
    text === undefined ? undefined : toEndpoint(text),
  );
  if (lab) {
    return {
      target: target ?? bound,
      listen: bound ?? { host: LOOPBACK, port: target?.port ?? 0 },
    };
  }
  if (!target) {
    throw new InputError(
      (spell) => `exits need an address to connect to; give ${spell('publicAddress')} as host:port`,
    );
  }
  const everywhere = isIPv6(target.host) ? '::' : '0.0.0.0';
  return { target, listen: bound ?? { host: everywhere, port: target.port } };
}

/** Undefined unless the options give an address. */
export function toPageServer(options: AddressOptions, lab: boolean): PageServer | undefined {
  if (!addressOptionIn(options)) return undefined;
  const { listen, target = listen } = placeServer(options, lab);
  return { listen, url: new URL(`http://${formatEndpoint(target)}/`).href };
}

function toEndpoint(text: string): Endpoint {
  const endpoint = parseEndpoint(text);
  if (!endpoint) throw new InputError(`${JSON.stringify(text)} ${ADDRESS_ADVICE}`);
  return endpoint;
}

function parseEndpoint(text: string): Endpoint | undefined {
  const [, v6, name, port] = /^(?:\[([\da-f:.]+)\]|([\w.-]{1,253})):(\d{1,5})$/i.exec(text) ?? [];
  const host = v6 ?? name;
  const valid = host && Number(port) > 0 && URL.canParse(`http://${text}`);
  return valid ? { host, port: Number(port) } : undefined;
}
