// Delays planted in one place must show up there. A busy machine only adds time, and mostly to the
// browser's part, so each test sets a floor on the planted part. tor's events can reach us late, so a
// floor is counted from something that we did, and the parts are then held to the events.

import { afterAll, expect, test } from 'vitest';
import { breakDown, timeRequests } from '../../../results/analysis/breakdown.ts';
import { PAGE_SCRIPT, PAGE_STYLE, pageView } from '../../../web/page/view.ts';
import { dropCircuits, useRig } from '../../support/rig.ts';
import { PIXEL, reply, startSite } from '../../support/site.ts';

const DELAY_MS = 3000;
const SCRIPT = { 'content-type': 'text/javascript' };
const SLOW = { labRttMs: 400, torrc: ['ConfluxEnabled 0'] };
const { rig, load, setupFor } = useRig();
const routes = {
  '/server': '<script src=/late.js></script>',
  '/late.js': (_request, response) =>
    setTimeout(() => response.writeHead(200, SCRIPT).end(';'), DELAY_MS),
  '/script': '<script src=/busy.js></script>',
  '/busy.js': reply(
    200,
    SCRIPT,
    `for (const end = Date.now() + ${DELAY_MS}; Date.now() < end; );
     document.write('<img src=/pixel.gif>');`,
  ),
  '/pixel.gif': reply(200, { 'content-type': 'image/gif' }, PIXEL),
  '/plain': '<img src=/pixel.gif>',
};
const site = await startSite(routes);
afterAll(() => site.close());

async function partsOf(url, options = {}) {
  const result = await load(url, options);
  const { partsMs } = breakDown(result, timeRequests(result, result.har.log.entries));
  expect(Object.values(partsMs).reduce((sum, ms) => sum + ms)).toBeCloseTo(result.loadMs, 6);
  const { streamId } = result.har.log.entries[0]._tor;
  return { ...partsMs, stream: result.streams.find(({ id }) => id === streamId) };
}

test('a server that is slow to answer shows under first byte', async () => {
  const { firstByte, connect, tls, transfer } = await partsOf(site.url('/server'));
  expect(firstByte).toBeGreaterThan(DELAY_MS - 50);
  expect(connect + tls + transfer).toBeLessThan(DELAY_MS);
});

test('a slow script shows under the browser', async () => {
  const { browser, firstByte, connect, tls, transfer } = await partsOf(site.url('/script'));
  expect(browser).toBeGreaterThan(DELAY_MS - 200);
  expect(firstByte + connect + tls + transfer).toBeLessThan(DELAY_MS);
});

test('a slow circuit shows in each step that crosses it', async () => {
  const { labRttMs } = SLOW;
  const { stream, ...parts } = await partsOf(site.url('/plain', { scheme: 'https' }), SLOW);
  expect(stream.succeededMs - stream.proxy.torRequestedMs).toBeGreaterThanOrEqual(labRttMs);
  expect(parts.connect).toBeCloseTo(stream.succeededMs - stream.sentConnectMs, 2);
  expect(parts.tls).toBeGreaterThan(labRttMs / 2);
  expect(parts.firstByte).toBeGreaterThan(1.9 * labRttMs);
});

test('a circuit that must be built first shows under circuit wait', async () => {
  await dropCircuits((await rig.route(setupFor(SLOW).tor)).tor.control);
  const { circuit, stream } = await partsOf(site.url('/plain'), SLOW);
  const { newMs, sentConnectMs } = stream;
  expect(sentConnectMs).toBeGreaterThanOrEqual(3 * SLOW.labRttMs);
  expect(circuit).toBeGreaterThan(sentConnectMs - newMs - 0.01);
});

test('in a browser, rows regroup and open, and other page views stay as they are', async () => {
  const result = await load(site.url('/plain'));
  const view = String(pageView({ measurement: result, har: result.har }));
  routes['/view'] = `<style>${PAGE_STYLE}</style>${view}${view}<script>${PAGE_SCRIPT}
    const [first, second] = document.querySelectorAll('.page-view');
    const shown = (view) => [...view.querySelectorAll('.pv-row')]
      .filter((row) => row.checkVisibility()).map((row) => row.dataset.kind).join(' ');
    first.querySelector('[name=group][value=stream]').click();
    const summary = first.querySelector('[data-kind=request] summary');
    summary.focus();
    document.activeElement.click();
    document.title = JSON.stringify([shown(first), shown(second), summary.parentNode.open]);
  </script>`;
  const [grouped, untouched, opened] = JSON.parse((await load(site.url('/view'))).title);
  expect(grouped).toContain('circuit busy request');
  expect(untouched).toContain('circuit request');
  expect(untouched).not.toContain('busy');
  expect(opened).toBe(true);
});
