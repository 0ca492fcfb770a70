// Turns what people type into the URL to load.

import { isIP, isIPv6 } from 'node:net';
import { z } from 'zod';
import { InputError } from '../../errors.ts';
import { MEDIAN_PAGE_URL } from '../../harness/origin/median-page.ts';
import { maskedAddress } from '../../input/passwords.ts';
import { isOnionV3 } from '../../results/onion-name.ts';

export const MEDIAN_PAGE = 'median-page';
/** The same page from our own onion service, whose address is known only once that runs. */
export const MEDIAN_PAGE_ONION = 'median-page-onion';

/** Checks a target that was read from a queue, since a browser would also load `file:` URLs. */
export const targetShape = {
  url: z.string().refine(isLoadable, 'is not an http or https URL that can be loaded'),
  rank: z.int().optional(),
};

const MAX_LENGTH = 8192;
const HOST_NAME = /^(?=.{1,254}$)([a-z0-9_-]{1,63}\.)*[a-z0-9_-]{1,63}\.?$/;
/** Matches nearly every row of a top list. These skip the URL parser, which is slow. */
const PLAIN_SITE = /^(?:https?:\/\/)?(?:[a-z0-9_-]{1,63}\.)+(?!onion\/?$)[a-z]{2,63}\/?$/;

/**
 * Without a scheme, a name gets `https://`. Onion services, IP addresses and ports other than 443
 * and 8443 seldom have certificates, so they get `http://`.
 */
export function toUrl(typed: string): string {
  const text = typed.trim();
  if (text === MEDIAN_PAGE) return MEDIAN_PAGE_URL;
  if (text.length < 254 && PLAIN_SITE.test(text) && !text.includes('xn--')) {
    return [text.includes(':') ? '' : 'https://', text, text.endsWith('/') ? '' : '/'].join('');
  }
  const refuse = (why: string): never => {
    const masked = maskedAddress(text);
    const shown = masked.length > 100 ? `${masked.slice(0, 100)}…` : masked;
    throw new InputError(`${JSON.stringify(shown)} is not a URL to load: ${why}`);
  };
  if (text.length > MAX_LENGTH) refuse(`it is longer than ${MAX_LENGTH} characters`);
  if (/[^ -~\u0080-\u{10ffff}]/u.test(text)) refuse('it holds a control character');

  const bare = isIPv6(text) ? `[${text}]` : text.replace(/^\/\//, '');
  const scheme = /^([a-z][a-z0-9+-]*):(?!\d+([/?#]|$))/i.exec(bare)?.[1]?.toLowerCase();
  if (scheme && scheme !== 'http' && scheme !== 'https')
    refuse('only http and https can be loaded');
  const full = scheme ? bare : `https://${bare}`;
  if (!URL.canParse(full) || /^[/.]/.test(bare)) refuse('its host name or port is not valid');
  const url = new URL(full);

  if (url.port === '0') refuse('its port is not valid');
  const { hostname: host } = url;
  const name = host.replace(/\.$/, '');
  const isAddress = host.startsWith('[') || isIP(host) !== 0;
  if (url.username || url.password) refuse('a user name or password would end up in the results');
  if (!isAddress && !HOST_NAME.test(host)) refuse('its host name is not valid');
  if (name.endsWith('.onion') && !isOnionV3(name)) refuse('it is not a valid v3 onion address');
  if (scheme) return url.href;

  // The URL parser would take "42" for the address 0.0.0.42.
  const isFullHost = isAddress
    ? bare.startsWith('[') || bare.startsWith(host)
    : /\.|^localhost$/.test(host);
  if (!isFullHost) refuse(`give a full host name such as example.org, or ${MEDIAN_PAGE}`);
  const secure = /^[^/?#]*:8?443([/?#]|$)/.test(bare);
  const plain = isAddress || url.port !== '' || /\.onion$|^localhost$/.test(name);
  return plain && !secure ? new URL(`http://${bare}`).href : url.href;
}

function isLoadable(url: string): boolean {
  try {
    return toUrl(url) === url;
  } catch {
    return false;
  }
}
