// The pages of the manual, each taken apart into its scripts, code spans, links and anchors.

import { readdirSync, readFileSync } from 'node:fs';

const FENCE = /^ *```(\w*)\n(.*?)^ *```$/gms;

/** GitHub's rule: lower case, no punctuation, and a number for a heading that repeats. */
function anchorsOf(prose) {
  const anchors = new Set();
  for (const [, heading] of prose.matchAll(/^#+ (.*)/gm)) {
    const slug = heading
      .toLowerCase()
      .replace(/[^\p{L}\p{N} _-]/gu, '')
      .replaceAll(' ', '-');
    let anchor = slug;
    for (let n = 1; anchors.has(anchor); n++) anchor = `${slug}-${n}`;
    anchors.add(anchor);
  }
  return anchors;
}

function read(path) {
  const text = readFileSync(path, 'utf8');
  const prose = text.replace(FENCE, '');
  return {
    text,
    scripts: [...text.matchAll(FENCE)]
      .filter(([, kind]) => kind === 'sh')
      .map(([, , body]) => body.replace(/(^| )#.*/gm, '')),
    spans: Array.from(prose.matchAll(/`([^`]+)`/g), ([, span]) => span.replaceAll('\n', ' ')),
    links: Array.from(prose.matchAll(/\]\((?![a-z]+:)([^)]+)\)/g), ([, link]) => link),
    anchors: anchorsOf(prose),
  };
}

const names = readdirSync('docs', { recursive: true }).filter((name) => name.endsWith('.md'));

export const PAGES = new Map(
  ['README.md', ...names.map((name) => `docs/${name}`)].map((path) => [path, read(path)]),
);
