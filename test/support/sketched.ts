// Loads with sketches, as a comparison with an arm without Tor records them.

import { randomUUID } from 'node:crypto';
import { Random } from '../../harness/origin/random.ts';
import { toLook } from '../../results/join/sketch.ts';

export function prose(seed, words) {
  const random = new Random(String(seed));
  const word = () =>
    Array.from({ length: 5 }, () => random.pick('abcdefghijklmnop'.split(''))).join('');
  return Array.from({ length: words }, word).join(' ');
}

export const HOME = {
  text: prose('home', 600),
  nesting: [...Array(30).fill('main p'), ...Array(20).fill('nav a')],
  links: 20,
  controls: 3,
  pictures: 8,
  frames: [],
};

/** A page with nothing but a few words. */
export const bare = (text) => ({ text, nesting: ['body h1'], links: 0, controls: 0, pictures: 0 });

/** `shows` changes the home page; null stands for no page. */
export function sketched(shows = {}, { sketch, exit, ...record } = {}) {
  const look = shows ? toLook({ ...HOME, ...shows }, { requests: [] }) : undefined;
  const requests = { signs: [], served: 10, refused: 0, refusedStyles: 0, refusedBy: [] };
  return {
    id: randomUUID(),
    url: 'https://site.test/',
    finalUrl: 'https://site.test/',
    outcome: 'ok',
    cause: null,
    status: 200,
    endedBy: 'quiet',
    ...record,
    sketch: { exit, ...requests, look, ...sketch },
  };
}

export const httpError = (status, more = {}) =>
  sketched(bare('Oops'), { outcome: 'http-error', status, cause: `http:${status}`, ...more });

export const noPage = (cause, more = {}) =>
  sketched(null, { outcome: 'failed', status: null, cause, ...more });
