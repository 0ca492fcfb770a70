// A peer as a user describes it, and its checked form.

import { z } from 'zod';
import { InputError } from '../../errors.ts';
import { withDefaults, type OptionsOf, type OptionTable } from '../../input/options.ts';
import { demandDuration, durationText, parseDuration } from '../../input/quantities.ts';

export const PEER_OPTIONS = {
  url: {
    schema: z.string(),
    help: "another instance's address, or that of an OnionPerf index.xml",
    required: true,
  },
  name: {
    schema: z.string().min(1).max(200),
    help: "the peer's name",
    defaultText: 'its host and folder',
  },
  token: { schema: z.string(), help: "the token of that instance's API" },
  every: { schema: durationText, help: 'the interval between pulls', default: '15min' },
  hars: {
    schema: z.boolean(),
    switches: [{ flag: '--no-hars', value: false, help: 'take the records without their HARs' }],
    help: 'fetch HARs too',
    default: true,
  },
  staleAfter: {
    schema: durationText,
    flag: '--stale-after <duration>',
    parse: (text) => {
      demandDuration(text);
      return text.trim();
    },
    help: 'warn if the newest result is older',
    defaultText: '2d',
  },
} satisfies OptionTable;

export type PeerOptions = OptionsOf<typeof PEER_OPTIONS>;

export interface Peer {
  name: string;
  kind: 'api' | 'index';
  /** The index file, or the API's folder with its closing slash. */
  url: URL;
  onion: boolean;
  token?: string;
  everyMs: number;
  staleAfterMs?: number;
  hars: boolean;
}

export const STALE_AFTER_MS = 2 * 86_400_000;

/** Its errors repeat neither the address nor the token, since either can hold a secret. */
export function toPeer(options: PeerOptions): Peer {
  const { token, every, hars } = withDefaults(PEER_OPTIONS, options);
  const url = URL.canParse(options.url) ? new URL(options.url) : undefined;
  if (!url || !/^https?:$/.test(url.protocol))
    throw new InputError("a peer's address must begin with http:// or https://");
  if (url.username || url.password || url.search)
    throw new InputError("a peer's address takes no password or query; give a token separately");
  if (token !== undefined && !/^[!-~]{1,1000}$/.test(token))
    throw new InputError('a token must be printable ASCII without spaces');
  const onion = /(^|\.)onion\.*$/.test(url.hostname);
  if (onion && !/(^|\.)[a-z2-7]{56}\.onion$/.test(url.hostname))
    throw new InputError('an onion address has 56 letters and digits before ".onion"');
  const everyMs = parseDuration(every) ?? 0;
  if (everyMs < 1000) throw new InputError('"every" must be at least 1s');

  const kind = /\.xml$/i.test(url.pathname) ? 'index' : 'api';
  const folder = url.pathname.replace(/(\/api\/v1(\/feed)?)?\/*$/, '');
  url.hash = '';
  if (kind === 'api') url.pathname = `${folder}/api/v1/`;
  const { name = url.host + folder } = options;
  const staleAfterMs = parseDuration(options.staleAfter ?? '');
  return { name, kind, url, onion, token, everyMs, staleAfterMs, hars };
}

export function exposesToken({ token, url, onion }: Peer): boolean {
  const loopback = /^(localhost|127(\.\d+){3}|\[::1\])$/.test(url.hostname);
  return token !== undefined && url.protocol === 'http:' && !onion && !loopback;
}
