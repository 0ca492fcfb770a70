// Records software that others wrote, stops nginx, and replays it.

import { expect, test } from 'vitest';
import { folderWith } from '../../../support/folder.ts';
import { useRig } from '../../../support/rig.ts';
import { APPS, prepareFolders } from './apps.ts';
import { startNginx } from './nginx.ts';

const { load } = useRig({ timeoutSeconds: 80, settleLimitSeconds: 80, quietMs: 500 });

test('Swagger UI runs from its recording, with the same answers and bytes', async () => {
  const { path, waitFor } = APPS.find(({ name }) => name === 'Swagger UI');
  const nginx = await startNginx(prepareFolders(folderWith()()));
  const url = nginx.url('https', path);
  const live = await load(url, { waitFor, bodies: true }).finally(() => nginx.close());

  const replay = folderWith({ 'app.har': JSON.stringify(live.har) })('app.har');
  const again = await load(url, { waitFor, replay });
  expect(again).toMatchObject({ outcome: 'ok', endedBy: 'quiet' });

  // A stall can end either load before its last requests, so only those of both are compared.
  const [recorded, replayed] = [finishedIn(live), finishedIn(again)];
  const { missed, bodiless } = again.replayed;
  expect([...missed.urls, ...bodiless.urls].filter((one) => recorded.has(one))).toEqual([]);
  const shared = [...recorded.keys()].filter((one) => replayed.has(one));
  expect(shared).toEqual(expect.arrayContaining([url, expect.stringMatching(/\.js$/)]));
  const statuses = (responses) => shared.map((one) => responses.get(one).status);
  expect(statuses(replayed)).toEqual(statuses(recorded));
  const bytes = (responses) =>
    shared.reduce((sum, one) => sum + responses.get(one)._transferSize, 0);
  expect(bytes(replayed) / bytes(recorded)).toBeCloseTo(1, 1);
});

/** The first whole response to each URL. */
function finishedIn({ har }) {
  const finished = har.log.entries.filter(({ _state }) => _state === 'finished');
  return new Map(finished.toReversed().map(({ request, response }) => [request.url, response]));
}
