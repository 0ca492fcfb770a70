// The median page from our own server, through an exit.

import { expect, test } from 'vitest';
import { measureType } from '../../../experiments/measure.ts';
import { withResources } from '../../../experiments/run/runner.ts';
import { transferType } from '../../../experiments/transfer.ts';
import { freePorts } from '../../../harness/lab/network.ts';
import { joinKeptLogs } from '../../../results/kept-logs.ts';
import { scratch } from '../../support/cli.ts';

test('pages and transfers share one port, and the server saw what the browser asked for', async () => {
  const [port] = await freePorts(1);
  const options = { lab: true, publicAddress: `perf.test:${port}` };
  await withResources({ out: scratch() }, async ({ rig, store }) => {
    const context = { rig, folder: store.folder, labels: { experiment: 'a' } };
    const pages = measureType.create({ ...options, repeatView: true, keepLogs: true });
    await pages.prepare(context);
    expect((await fetch(`http://127.0.0.1:${port}/`)).status).toBe(404);

    const views = await pages.run({ url: `http://perf.test:${port}/` }, context);
    for (const { measurement, logs } of views) {
      const { ownServer, requests, ttfbMs } = measurement;
      expect(measurement).toMatchObject({ outcome: 'ok', failedRequests: 0 });
      expect(ownServer.requests).toBe(requests);
      expect(ownServer.firstRequestMs).toBeGreaterThan(0);
      expect(ownServer.firstRequestMs).toBeLessThan(ttfbMs);
      expect(joinKeptLogs(logs).measurement.ownServer).toEqual(ownServer);
    }
    expect(views.map(({ measurement }) => measurement.requests > 70)).toEqual([true, false]);

    const order = { direction: 'download', bytes: 1000 };
    const [{ measurement }] = await transferType.create(options).run(order, context);
    expect(measurement.outcome).toBe('ok');
  });
});
