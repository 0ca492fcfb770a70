import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { eventually, scratch, start, torperf2 } from '../../support/cli.ts';
import { reply, startSite } from '../../support/site.ts';
import { KEYS, openViewer } from '../../support/viewer.ts';

const DATA = resolve('../shared/data');
const VIEWS = ['', 'series', 'distributions', 'measurements', 'comparisons', 'failures', 'relays'];
const MARKUP = `"'><img id=planted src=x onerror=window.ran=1></script><b id=planted>`;
const TITLE = `=HYPERLINK("x") ${MARKUP}`;

let viewer;
beforeAll(async () => void (viewer = await openViewer()));
afterAll(() => viewer.close());

const text = async (selector = 'main') => (await viewer.texts(selector)).join('\n');
const column = (n, within = 'main') => viewer.texts(`${within} tbody td:nth-child(${n})`);
const numbersIn = (cells) => cells.filter((c) => c !== '–').map((c) => Number(c.replace(',', '')));

async function serve(cwd) {
  const run = start(['serve', '--listen', '0'], { cwd });
  return eventually(() => /http:\/\/127\.0\.0\.1:\d+/.exec(run.stdout + run.stderr)[0], 30_000);
}

async function follow(selector, label, keys = KEYS.enter) {
  const before = await viewer.run('() => performance.timeOrigin');
  await viewer.press(selector, label, keys);
  // Between two pages Firefox shows a blank one, which is new and complete too but has no footer.
  const isNew = '(t) => performance.timeOrigin !== t && document.querySelector("footer") !== null';
  await eventually(async () => expect(await viewer.run(isNew, before)).toBe(true), 30_000);
}

/** Nothing planted became an element or ran, every chart has numbers, and nothing spills sideways. */
async function expectSound(url) {
  await viewer.visit(url);
  const found = await viewer.run(`() => ({
    isPage: document.querySelector('main h1') !== null,
    planted: document.querySelectorAll('#planted').length,
    ran: 'ran' in window,
    broken: /="[^"]{0,40}\\b(NaN|Infinity|undefined)\\b/.exec(document.querySelector('main').innerHTML)?.[0] ?? null,
    spills: document.documentElement.scrollWidth > innerWidth,
    outside: performance.getEntriesByType('resource').filter((e) => !e.name.startsWith(location.origin)).length,
  })`);
  const sound = { isPage: true, planted: 0, ran: false, broken: null, spills: false, outside: 0 };
  expect(found, url).toEqual(sound);
}

test('lab results, with markup and formulas in them, are shown served and in reports', async () => {
  const page = `<meta charset=utf-8><title>${TITLE}</title><p>Text<script src="/a?<b id=planted>"></script>`;
  const site = await startSite({
    '/': reply(200, { 'content-type': 'text/html', 'x-planted': TITLE }, page),
    '/gone': reply(404, { 'content-type': 'text/html' }, 'Gone'),
  });
  onTestFinished(() => site.close());
  const cwd = scratch();
  const home = site.url(`/?'=1+1&lt`);
  writeFileSync(join(cwd, 'sites.csv'), `1,${site.url('/gone', { host: 'b.test' })}\n2,${home}\n`);
  const lab = ['--lab', '--quiet-time', '0'];
  // In turn, since a browser that is starved for seconds loses its title and screenshot.
  const runs = [
    await torperf2(['measure', ...lab, '--json', '--name', `@${MARKUP}`, home], { cwd }),
    await torperf2(['crawl', ...lab, 'sites.csv'], { cwd }),
    await torperf2(['compare', ...lab, '--runs', '1', home], { cwd }),
  ];
  const [measured, crawled, compared] = runs.map(({ stdout, stderr }, i) => {
    const [, path] = /^Report: (.*)$/m.exec(i === 0 ? stderr : stdout) ?? expect.fail(stderr);
    return join(cwd, path);
  });
  const origin = await serve(cwd);

  await viewer.resize(390, 800);
  for (const view of VIEWS) {
    await expectSound(`${origin}/${view}`);
    expect(await text(), view).toContain('lab, not public Tor');
  }
  await expectSound(`${origin}/measurements/${runs[0].json()[0].id}`);
  expect(await text('h1')).toBe(TITLE);
  for (const report of [measured, crawled, compared]) await expectSound(pathToFileURL(report).href);
  expect(await text('#comparisons .finding')).toBe(runs[2].stdout.trim().split('\n').at(-1));

  await viewer.resize(1300, 900);
  await viewer.visit(origin);
  expect(await text()).toContain(`@${MARKUP}`);
  const crawl = await viewer.run(`() => [...document.links].find((a) => /sort=rank/.test(a)).href`);
  await viewer.visit(crawl);
  expect(await column(1)).toEqual(['1', '2']);
  await follow('th a', 'Rank');
  expect(await column(1)).toEqual(['2', '1']);
  expect((await column(2))[0]).toContain(TITLE);
  await follow('nav a', 'Failures');
  expect(await text()).toMatch(/1 of 2 \(50%\) failed[^]*404/);

  await viewer.visit(pathToFileURL(crawled).href);
  await viewer.press('#measurements th button', 'Rank');
  await eventually(
    async () => expect(await column(1, '#measurements')).toEqual(['2', '1']),
    30_000,
  );

  await viewer.visit(pathToFileURL(measured).href);
  expect(await viewer.run('() => document.images[0].naturalWidth')).toBeGreaterThan(0);
  const href = await viewer.run(`() => document.querySelector('a[download$=".har"]').href`);
  const { log } = JSON.parse(String(Buffer.from(href.split(',')[1], 'base64')));
  expect(log.entries[0].response.headers).toContainEqual({ name: 'x-planted', value: TITLE });
  const csv = readFileSync(measured.replace(/html$/, 'csv'), 'utf8');
  expect(csv).toContain(`,"'=HYPERLINK(""x"")`);
  expect(csv).toContain(`,"'@""'>`);
});

test.skipIf(!existsSync(DATA))("other tools' files are shown (needs ../shared/data)", async () => {
  const cwd = scratch();
  const files = ['torperf', 'har', 'onionperf/v1.0', 'onionperf/v3.1'].flatMap((folder) =>
    readdirSync(join(DATA, folder)).map((name) => join(DATA, folder, name)),
  );
  await torperf2(['import', ...files], { cwd });
  const [origin] = await Promise.all([serve(cwd), torperf2(['report', '--to', 'r.html'], { cwd })]);
  await viewer.resize(1300, 900);
  for (const view of VIEWS) await expectSound(`${origin}/${view}`);
  expect(await text()).toMatch(/Circuits to exits public Tor[^]*[0-9A-F]{40}/);

  await follow('nav a', 'Distributions');
  await follow('.choices a', 'Throughput');
  expect(await text()).toContain('Throughput, kbit/s');
  await follow('nav a', 'Over time');
  expect((await viewer.texts('polygon.band')).length).toBeGreaterThan(0);

  await follow('nav a', 'Measurements');
  await follow('summary', 'Filter', `${KEYS.enter}${KEYS.tab}2016-10-01${KEYS.enter}`);
  await follow('th a', 'Load');
  expect(await viewer.run('() => location.search')).toBe('?since=2016-10-01&sort=-load');
  const slowest = numbersIn(await column(4));
  await follow('.pager a', 'Next');
  const times = [...slowest, ...numbersIn(await column(4))];
  expect(times).toHaveLength(100);
  expect(times).toEqual(times.toSorted((a, b) => b - a));
  await follow('tbody a', '');
  expect(await text('.page-view')).toMatch(/Imported from/);

  await expectSound(pathToFileURL(join(cwd, 'r.html')).href);
  expect(await text()).toMatch(/left out for all but 10/);
  const { data } = await viewer.send('browsingContext.print', { pageRanges: ['1-2'] });
  expect(atob(data)).toMatch(/^%PDF/);
});
