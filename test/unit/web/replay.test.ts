// Bodies stay out of all that is served or reported, and a replay's gaps are shown as text.

import { expect, onTestFinished, test } from 'vitest';
import { summarize } from '../../../cli/output/summary.ts';
import { joinKeptLogs } from '../../../results/kept-logs.ts';
import { startServer } from '../../../web/server/server.ts';
import { measurementView } from '../../../web/views/measurement.ts';
import { expectValidHar, readHar } from '../../support/har.ts';
import { logsOf, openStore } from '../../support/results.ts';

async function stored(change) {
  const logs = logsOf('page');
  change(logs.page);
  const store = openStore();
  const [measurement] = await store.add([joinKeptLogs(logs)]);
  const view = await measurementView(store, measurement, { harUrl: JSON.stringify });
  return { store, measurement, view: String(view) };
}

test('bodies are in the stored HAR alone', async () => {
  const { store, measurement, view } = await stored(({ browser: { requests } }) => {
    requests[0].postText = 'SECRET sent';
    requests[0].response.body = { text: 'SECRET received' };
  });
  const [{ request, response }] = (await expectValidHar(readHar(measurement.har))).log.entries;
  expect([request.postData.text, response.content.text]).toEqual([
    'SECRET sent',
    'SECRET received',
  ]);
  expect(view).toContain('a.test');
  expect(view).not.toContain('SECRET');

  const server = await startServer({ out: store.folder, listen: '0' });
  onTestFinished(() => server.close());
  for (const path of ['measurements/page/har', 'measurements/page', 'feed', 'requests']) {
    const text = await (await fetch(`${server.url}api/v1/${path}`)).text();
    expect(text, path).toContain('a.test');
    expect(text, path).not.toContain('SECRET');
  }
});

test('the summary and the page view list what a replay missed', async () => {
  const gap = (count, ...urls) => ({ count, urls });
  const { measurement, view } = await stored((page) => {
    const missed = gap(3, 'http://a.test/<b>');
    page.replayed = { requests: 9, missed, bodiless: gap(1, 'http://a.test/i'), nearest: gap(0) };
  });
  for (const text of [summarize(measurement), view]) {
    expect(text).toMatch(/6 of 9 requests matched.*Not recorded.*and 2 more.*Body not recorded/s);
    expect(text).not.toContain('Nearest match');
  }
  expect(view).toContain('a.test/&#60;b&#62;');
});
