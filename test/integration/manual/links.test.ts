import { existsSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';
import { PAGES } from './pages.ts';

test.each([...PAGES])('every link in %s leads to a file and its heading', (path, { links }) => {
  const broken = links.filter((link) => {
    const [file, anchor] = link.split('#');
    const target = file ? join(dirname(path), file) : path;
    return anchor ? !PAGES.get(target)?.anchors.has(anchor) : !existsSync(target);
  });
  expect(broken).toEqual([]);
});

test('the README links to every page', () => {
  const linked = PAGES.get('README.md').links.map((link) => link.split('#')[0]);
  expect([...PAGES.keys()].filter((path) => !linked.includes(path))).toEqual(['README.md']);
});
