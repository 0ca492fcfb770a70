// The bridges in a torrc: whether tor can use them, and keeping them out of messages.

import { InputError } from '../../errors.ts';
import { HIDDEN } from '../trace.ts';
import { setsOption } from './torrc.ts';

const FINGERPRINT = /\b[0-9A-F]{40}\b(?:[~=]\w+)?/gi;
const ADDRESS = /(?:\b\d{1,3}(?:\.\d{1,3}){3}|\[[0-9a-f]*:[0-9a-f:.]+\])(?::\d+)?/gi;

/** The line that makes tor use the bridges in `torrc`, if there are any that it can reach. */
export function bridgeDefaults(torrc: string[]): string[] {
  const bridges = valuesOf(torrc, 'Bridge');
  if (bridges.length === 0) return [];
  // With no program for any bridge's transport, tor would start and then wait for ever.
  const provided = valuesOf(torrc, 'ClientTransportPlugin').flatMap(([names]) => names?.split(','));
  const missing = bridges.flatMap(([first = '']) =>
    /^[A-Za-z_]\w*$/.test(first) && !provided.includes(first) ? [first] : [],
  );
  const switchedOff = valuesOf(torrc, 'UseBridges').at(-1)?.[0] === '0';
  if (missing.length === bridges.length && !switchedOff) {
    throw new InputError(
      `no program is named for the bridges' transport; add the torrc line "ClientTransportPlugin ${missing[0]} exec PATH"`,
    );
  }
  return ['UseBridges 1'];
}

/** tor's log names bridges in full, and people paste errors into public reports. */
export function hideBridges(text: string, torrc: string[]): string {
  const bridges = valuesOf(torrc, 'Bridge');
  if (bridges.length === 0) return text;
  // The name of a transport is no secret, and is what explains a failure.
  const secrets = bridges.flatMap((words) =>
    words.filter((word, i) => word.length > 4 && (i > 0 || /\W/.test(word))),
  );
  return secrets
    .reduce((hidden, secret) => hidden.replaceAll(secret, HIDDEN), text)
    .replace(FINGERPRINT, HIDDEN)
    .replace(ADDRESS, HIDDEN);
}

/** The words of each line that sets `option`. A value may be quoted as a whole. */
function valuesOf(torrc: string[], option: string): string[][] {
  return torrc
    .filter((line) => setsOption(line, option))
    .map((line) => line.replace(/#.*|"/g, '').trim().split(/\s+/).slice(1));
}
