// Records software that others wrote, stops nginx, and replays it.

import { expect, test } from 'vitest';
import { folderWith } from '../../../support/folder.ts';
import { useRig } from '../../../support/rig.ts';
import { APPS, prepareFolders } from './apps.ts';
import { startNginx } from './nginx.ts';

const { load } = useRig({ timeoutSeconds: 80, settleLimitSeconds: 80, quietMs: 500 });

test('Swagger UI runs from its recording, with the same requests and bytes', async () => {
  const { path, waitFor } = APPS.find(({ name }) => name === 'Swagger UI');
  const nginx = await startNginx(prepareFolders(folderWith()()));
  const url = nginx.url('https', path);
  const live = await load(url, { waitFor, bodies: true }).finally(() => nginx.close());

  const replay = folderWith({ 'app.har': JSON.stringify(live.har) })('app.har');
  const again = await load(url, { waitFor, replay });
  expect(again).toMatchObject({
    outcome: 'ok',
    endedBy: 'quiet',
    replayed: { requests: live.requests, missed: { count: 0 }, bodiless: { count: 0 } },
  });
  expect(again.transferBytes / live.transferBytes).toBeCloseTo(1, 1);
});
