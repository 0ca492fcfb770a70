// Who may ask: those with the token, or without one, those who came by a name that is ours.

import { createHash, timingSafeEqual } from 'node:crypto';
import { isIP } from 'node:net';

/** A browser cannot send a bearer token, so it may give the token as a Basic password. */
export function hasToken(authorization: string | undefined, token: string): boolean {
  const [, scheme = '', value = ''] = /^(bearer|basic) +(\S+)$/i.exec(authorization ?? '') ?? [];
  const isBasic = scheme.toLowerCase() === 'basic';
  const given = isBasic ? String(Buffer.from(value, 'base64')).replace(/^[^:]*:/, '') : value;
  return timingSafeEqual(digest(given), digest(token));
}

/**
 * A web page can point its own name at 127.0.0.1 and then read what is there (DNS rebinding). It
 * cannot do so with an address, `localhost` or an onion name, none of which DNS answers for.
 */
export function isOurHost(header: string | undefined, names: string[]): boolean {
  const host = /^(?:\[([^\]]+)\]|([^:]+?)\.?)(?::\d+)?$/.exec(header?.toLowerCase() ?? '');
  const name = host?.[1] ?? host?.[2] ?? '';
  return (
    isIP(name) !== 0 ||
    name === 'localhost' ||
    name.endsWith('.onion') ||
    names.some((ours) => ours.toLowerCase() === name)
  );
}

function digest(text: string): Buffer {
  return createHash('sha256').update(text).digest();
}
