import { afterAll, expect, test } from 'vitest';
import { torperf2 } from '../support/cli.ts';
import { readHar } from '../support/har.ts';
import { startSite } from '../support/site.ts';

const site = await startSite({
  '/': `<script>for (let i = 0; i < 8; i++) fetch('/same')</script>`,
});
afterAll(() => site.close());

test('parallel loads keep their requests, streams and circuits apart', async () => {
  const urls = Array.from({ length: 8 }, (_, i) => site.url('/', { host: `site${i}.test` }));
  const run = await torperf2(['crawl', '-', '--lab', '--json', '--parallel', '2'], {
    input: urls.join('\n'),
  });
  expect(run.json(), run.stderr).toMatchObject(
    urls.map(() => ({ outcome: 'ok', parallel: 2, requests: 9 })),
  );
  const streamOf = new Map();
  const loadOf = new Map();
  for (const { id, har } of run.json()) {
    for (const { response, _tor } of readHar(har).log.entries) {
      const { connection } = site.seen[response.headers.find((h) => h.name === 'x-witness').value];
      expect(streamOf.get(connection) ?? _tor.streamId).toBe(_tor.streamId);
      expect(loadOf.get(_tor.circuitId) ?? id).toBe(id);
      streamOf.set(connection, _tor.streamId);
      loadOf.set(_tor.circuitId, id);
    }
  }
  expect(new Set(streamOf.values()).size).toBe(streamOf.size);
});
