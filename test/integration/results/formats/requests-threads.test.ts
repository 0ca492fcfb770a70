// A large export of requests, which threads share, beside the same export on one core.

import { rmSync, writeFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { Writable } from 'node:stream';
import { expect, onTestFinished, test, vi } from 'vitest';
import { exportResults } from '../../../../results/formats/export.ts';
import { HARS_BEFORE_THREADS } from '../../../../results/formats/requests.ts';
import { record } from '../../../support/records.ts';
import { NOON, openStore, result } from '../../../support/results.ts';

vi.mock('node:os', async (original) => ({ ...(await original()), availableParallelism: vi.fn() }));

const COUNT = HARS_BEFORE_THREADS + 60;

/** Near its end are a missing HAR, a damaged one, and a measurement that has none. */
async function largeStore() {
  const store = openStore();
  const pages = Array.from({ length: COUNT }, (_, n) => result(`m${n}`, { at: NOON + n }));
  for (const [n, { har }] of pages.entries()) har.log.entries[0].request.url += `é,"${n}`;
  const stored = await store.add(pages);
  rmSync(stored.at(-9).har);
  writeFileSync(stored.at(-5).har, 'x');
  store.addRecords([record({ id: 'no-har', at: NOON + COUNT - 3 })]);
  return store;
}

async function exportOn(cores, store, { onThread, onWarning, ...options } = {}) {
  vi.mocked(availableParallelism).mockReturnValue(cores);
  const [threads, warnings, chunks] = [[], [], []];
  const keep = (thread) => {
    threads.push(thread);
    onThread?.(thread);
  };
  process.on('worker', keep);
  onTestFinished(() => void process.off('worker', keep));
  const to = new Writable({ write: (chunk, _, done) => done(void chunks.push(chunk)) });
  const ending = await exportResults(store, {
    format: 'requests',
    to,
    onWarning: (warning) => {
      warnings.push(warning);
      onWarning?.();
    },
    ...options,
  }).catch((error) => error.message);
  const running = threads.filter(({ threadId }) => threadId !== -1).length;
  return { text: chunks.join(''), warnings, ending, started: threads.length, running };
}

test('threads change neither the text nor the warnings', async () => {
  const store = await largeStore();
  const alone = await exportOn(1, store);
  expect(alone).toMatchObject({ ending: { exported: COUNT - 2, skipped: 3 }, started: 0 });
  expect(alone.warnings).toHaveLength(2);
  expect(alone.text).toContain(`é,""${COUNT - 1}"`);
  expect(await exportOn(2, store)).toEqual({ ...alone, started: 2, running: 0 });
  expect(await exportOn(2, store, { filter: { since: NOON + 100 } })).toMatchObject({ started: 0 });
});

test('a damaged record ends the export at the same place', async () => {
  const store = await largeStore();
  store.database.exec(`UPDATE details SET detail = x'ff' WHERE seq = ${COUNT}`);
  const alone = await exportOn(1, store);
  expect(alone.ending).toContain(`m${COUNT - 1}`);
  expect(await exportOn(2, store)).toEqual({ ...alone, started: 2 });
});

test('an interruption ends the threads', async () => {
  const stop = new AbortController();
  const options = { signal: stop.signal, onWarning: () => stop.abort(new Error('stopped')) };
  const outcome = await exportOn(2, await largeStore(), options);
  expect(outcome).toMatchObject({ ending: 'stopped', started: 2, running: 0 });
});

test('a thread that fails ends the export, and says why', async () => {
  const onThread = (thread) => thread.postMessage(null);
  const { ending, running } = await exportOn(2, await largeStore(), { onThread });
  expect([ending, running]).toEqual([
    expect.stringContaining('a thread that reads HARs failed'),
    0,
  ]);
});
