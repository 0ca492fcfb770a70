// The pages of the planted sites: seeded, and varied in size, layout and script.

import { Random } from '../../../dist/harness/origin/random.js';

const ALPHABETS = {
  latin: 'ba de fi go lu ma ne po ri sa tu ve an or el is'.split(' '),
  cyrillic: 'ба ве ги до ку ла ме но пи ра со ту ин ор'.split(' '),
  han: '山水火木金土日月田川花鳥風雨雪空海森道町村店本人子手目口学校'.split(''),
};

export const between = (random, low, high) => low + random.below(high - low + 1);
export const times = (count, make) => Array.from({ length: count }, (_, i) => make(i)).join('');

export function words(random, count, alphabet = 'latin') {
  const word = () => times(between(random, 1, 3), () => random.pick(ALPHABETS[alphabet]));
  return Array.from({ length: count }, word).join(alphabet === 'han' ? '' : ' ');
}

/** What stays the same about a site from one load to the next. */
export function designOf(seed) {
  const random = new Random(seed);
  return {
    seed,
    alphabet: random.pick(['latin', 'latin', 'latin', 'cyrillic', 'han']),
    tag: random.pick(['article', 'section', 'div', 'li']),
    hue: random.below(360),
    links: between(random, 3, 12),
    stories: between(random, 4, 9),
    storyWords: between(random, 20, 90),
  };
}

/** `edition` seeds the stories. `main` replaces them, and `extra` follows them. */
export function page(design, changes = {}) {
  const { seed, alphabet, tag, hue, links, stories, storyWords, edition, main, extra, pictures } = {
    edition: 'first',
    pictures: '/picture',
    ...design,
    ...changes,
  };
  const [frame, text] = [new Random(`${seed} frame`), new Random(`${seed} ${edition}`)];
  const name = words(frame, 2, alphabet);
  const menu = times(links, (i) => `<a href="/${i}">${words(frame, 1, alphabet)}</a> `);
  const story = (i) =>
    `<${tag} class="story">${pictures && `<img src="${pictures}/${text.below(360)}.svg" width="160" height="90">`}
    <h2><a href="/story/${i}">${words(text, 4, alphabet)}</a></h2><p>${words(text, storyWords, alphabet)}</p></${tag}>`;
  return `<!doctype html><title>${name}</title><link rel="stylesheet" href="${changes.style ?? '/style.css'}">
    <header style="background: hsl(${hue} 50% 85%)"><h1>${name}</h1><nav>${menu}</nav></header>
    <main>${main ?? times(stories, story)}</main>${extra ?? ''}
    <footer><p>${words(frame, 15, alphabet)}</p></footer>`;
}

export function notice(title, text, extra = '') {
  return `<!doctype html><title>${title}</title><body style="font-family: sans-serif; margin: 4em">
    <h1>${title}</h1><p>${text}</p>${extra}`;
}

/** The type and body of anything but a site's front page. */
export function resource(path) {
  if (path.endsWith('.css')) {
    const rules = `body { font-family: sans-serif; margin: 0 } header, footer { padding: 1em }
      main { display: grid; grid-template-columns: repeat(3, 1fr); gap: 1em; padding: 1em }`;
    return ['text/css', rules];
  }
  if (path.endsWith('.svg')) {
    const fill = `hsl(${/\d+/.exec(path)?.[0] ?? 0} 60% 60%)`;
    const shape = `<rect width="160" height="90" fill="${fill}"/>`;
    return [
      'image/svg+xml',
      `<svg xmlns="http://www.w3.org/2000/svg" width="160" height="90">${shape}</svg>`,
    ];
  }
  if (path.endsWith('.js')) {
    const text = JSON.stringify(`<p>${words(new Random(path), 400)}</p>`);
    const fills = `document.querySelector('#filled')?.insertAdjacentHTML('beforeend', ${text})`;
    return ['text/javascript', fills];
  }
  return ['text/html', '<!doctype html><body style="background: #ddd"><input type="checkbox">'];
}
