// Works out a load's sketch from what its page showed and from its requests. Pure.

import { minHash } from '../blocking/minhash.ts';
import { signsInText, signsInUrl } from '../blocking/signs.ts';
import { exitOf } from '../exits.ts';
import type { BrowserLog, BrowserRequest } from '../logs.ts';
import type { Measurement } from '../measurement.ts';
import type { Look, PageContent, Sketch } from '../sketch.ts';
import { recognizeBlock } from './blocks.ts';

/** These scripts have no spaces between their words. */
const UNSPACED = String.raw`\p{sc=Han}\p{sc=Hiragana}\p{sc=Katakana}\p{sc=Thai}`;
const WORD = new RegExp(`[${UNSPACED}]|(?:(?![${UNSPACED}])[\\p{L}\\p{M}\\p{N}]){1,100}`, 'gu');
const MAX_HOSTS = 10;

/** Nothing of the text can be read back from the result, so it may be kept and published. */
export function toLook(content: PageContent, { requests, page }: BrowserLog): Look {
  const { text, nesting, links, controls, pictures, frames } = content;
  // Clocks, counters and prices are not what makes two pages differ.
  const words = text.toLowerCase().replace(/\d+/g, '0').match(WORD) ?? [];
  const refused = new Set(requests.filter(wasRefused).map(({ url }) => url));
  const seen = new Map<string, number>();
  return {
    words: words.length,
    links,
    controls,
    pictures,
    frames: frames.filter((url) => !refused.has(url)).length,
    text: minHash(words.map((_, i) => words.slice(i, i + 3).join(' '))),
    // Numbered, so that it matters how many there are of each.
    structure: minHash(
      nesting.map((name) => `${name} ${seen.set(name, (seen.get(name) ?? 0) + 1).get(name)}`),
    ),
    wording: signsInText(`${page?.title ?? ''}\n${text}`),
  };
}

/** `main` is the request for the final document. */
export function joinSketch(
  measurement: Measurement,
  requests: BrowserRequest[],
  main: BrowserRequest | undefined,
  look: Look | undefined,
): Sketch {
  const startAt = main?.times.startAt ?? 0;
  const earlier = requests.filter(({ times }) => times.startAt < startAt);
  const own = requests.filter(({ times }) => times.startAt >= startAt);
  const resources = own.filter(({ isDocument }) => !isDocument);
  const refused = resources.filter(wasRefused);
  const passed = earlier
    .flatMap(({ url, isDocument, response }) => [
      ...signsInUrl(url),
      (isDocument && response && recognizeBlock(response)?.cause) || '',
    ])
    .filter((sign) => sign.startsWith('challenge:'))
    .map((sign) => sign.replace('challenge:', 'passed:'));
  const hosts = refused.flatMap(({ url }) => URL.parse(url)?.hostname ?? []);
  return {
    exit: exitOf(measurement)?.fingerprint,
    signs: [...new Set([...own.flatMap(({ url }) => signsInUrl(url)), ...passed])],
    served: resources.filter((each) => each.state === 'finished' && !wasRefused(each)).length,
    refused: refused.length,
    refusedStyles: refused.filter(({ destination }) => destination === 'style').length,
    refusedBy: [...new Set(hosts)].slice(0, MAX_HOSTS),
    // Firefox's own error page must not pass for the site's.
    look: measurement.title === null ? undefined : look,
  };
}

function wasRefused({ state, resent, response }: BrowserRequest): boolean {
  return !resent && (state === 'failed' || (response?.status ?? 0) >= 400);
}
