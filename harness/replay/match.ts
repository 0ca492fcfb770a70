// Finds the recorded resource for a request: the same URL, or one that differs in cache-busting parts.

import type { RecordedResource } from '../../results/replay.ts';

/** Parameters whose names say what they are for, whatever their values. */
const BUSTING_NAME =
  /^(_+|cb|ts|ver|version|rev|rand(om)?|rnd|nonce|timestamp|no_?cache|(cache[_-]?)?bust(er)?)$/i;
/** These are cache busters only with a number or a hash. `?v=` also names a video. */
const SHORT_NAME = /^(v|_\w{1,2}|time)$/i;
const VERSION = /^([\d.]+|[\da-f]{6,})$/i;
/** With a small number, these name a revision, a topic or a zoom level. */
const LETTER_NAME = /^[rtz]$/i;
const LONG_NUMBER = /^(\d{5,}|\d*\.\d+)$/;
/** A time since 1970 in seconds or milliseconds, `Math.random()`, or a UUID. */
const MADE_UP = /^([12]\d{9}(\d{3})?(\.\d+)?|0?\.\d{6,}|[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12})$/i;
/** These choose what is fetched, whatever their values look like. */
const IDENTIFIER = /id$/i;
/**
 * A build's hash in the name of a script or a style sheet, as in `app.3f2a9c1b.js`. After `chunk`
 * it is all that tells one file from another.
 */
const FILE_HASH =
  /(?<=[.-])(?<!\/chunk.)(?=[a-f]{0,63}\d)[\da-f]{8,64}(?=(\.\w{1,10})?\.(m?js|css)$)/i;

export class Matcher {
  readonly #exact = new Map<string, RecordedResource>();
  readonly #similar = new Map<string, RecordedResource[]>();

  constructor(resources: RecordedResource[]) {
    for (const resource of resources) {
      const { method, url } = resource;
      if (!this.exact(method, url)) this.#exact.set(`${method} ${url}`, resource);
      const key = stableKey(method, new URL(url));
      if (!this.#similar.get(key)?.push(resource)) this.#similar.set(key, [resource]);
    }
  }

  exact(method: string, url: string): RecordedResource | undefined {
    return this.#exact.get(`${method} ${url}`);
  }

  /** The one with most parameters in common. Among equals, the first that was `used` least. */
  nearest(
    method: string,
    url: URL,
    used: (resource: RecordedResource) => number,
  ): RecordedResource | undefined {
    const asked = new Set(partsOf(url));
    const similar = this.#similar.get(stableKey(method, url)) ?? [];
    const pathOf = (resource: RecordedResource): string => new URL(resource.url).pathname;
    // Where recorded files differ only in their hashes, those are names and not versions.
    const hashIsName = new Set(similar.map(pathOf)).size > 1;
    const [best] = similar
      .filter((resource) => !hashIsName || pathOf(resource) === url.pathname)
      .map((resource) => ({
        resource,
        shared: partsOf(new URL(resource.url)).filter((part) => asked.has(part)).length,
      }))
      .sort((a, b) => b.shared - a.shared || used(a.resource) - used(b.resource));
    return best?.resource;
  }
}

function partsOf({ pathname, search }: URL): string[] {
  return [pathname, ...search.slice(1).split('&')];
}

/** What is left of a request without its cache-busting parts and the order of its parameters. */
function stableKey(method: string, { origin, pathname, searchParams }: URL): string {
  const kept = [...searchParams].filter(([name, value]) => !isBuster(name, value));
  const query = kept.map((pair) => JSON.stringify(pair)).sort();
  return [method, origin, pathname.replace(FILE_HASH, '*'), ...query].join(' ');
}

function isBuster(name: string, value: string): boolean {
  if (value === '' && /^(\d[\d.]{4,}|(?=[a-f]*\d)[\da-f]{8,})$/i.test(name)) return true;
  if (IDENTIFIER.test(name)) return false;
  if (SHORT_NAME.test(name) && VERSION.test(value)) return true;
  if (LETTER_NAME.test(name) && LONG_NUMBER.test(value)) return true;
  return BUSTING_NAME.test(name) || MADE_UP.test(value);
}
