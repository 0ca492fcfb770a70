// The manual's configs, modules and source paths, held against the real ones.

import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { scratch, torperf2 } from '../../support/cli.ts';
import { PAGES } from './pages.ts';

test("the crawl guide's config passes --dry-run", async () => {
  const [, config] = /```yaml\n(.*?)```/s.exec(PAGES.get('docs/guides/crawl.md').text);
  const folder = scratch();
  writeFileSync(join(folder, 'torperf2.yaml'), config);
  writeFileSync(join(folder, 'sites.txt'), 'example.org\n');
  const { stdout, stderr } = await torperf2(['run', join(folder, 'torperf2.yaml'), '--dry-run']);
  expect(stdout, stderr).toMatch(/top-sites +crawl +cron 0 1 \* \* \*, in the lab/);
});

test('the experiment in the manual is the one in docs/examples', () => {
  const [, shown] = /```js\n(export default.*?)```/s.exec(PAGES.get('docs/contributing.md').text);
  expect(readFileSync('docs/examples/both-schemes.js', 'utf8')).toContain(shown);
});

test('every source path that contributors are sent to exists', () => {
  const { spans } = PAGES.get('docs/contributing.md');
  const paths = spans.filter((span) => /^\w[\w.-]*\/[\w./-]*$/.test(span));
  expect(paths.length).toBeGreaterThan(0);
  expect(paths.filter((path) => !existsSync(path))).toEqual([]);
});
