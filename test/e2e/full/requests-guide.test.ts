// The queries of docs/guides/requests.md, run in DuckDB on an export with planted values.

import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { resolve } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { torperf2 } from '../../support/cli.ts';
import { relay } from '../../support/records.ts';
import { openStore, result } from '../../support/results.ts';

const { DuckDBInstance } = createRequire(resolve('test/duckdb/package.json'))('@duckdb/node-api');
const GUIDE = readFileSync('docs/guides/requests.md', 'utf8');
const AWKWARD = 'http://b.test/?a,"b";=c';

/** Circuit 1 ends at the exit `slow`, 2 at `fast`, and 3 at a rendezvous point. */
function load(id, labels, requests) {
  const { measurement, har } = result(id, labels);
  const [[circuit], [entry]] = [measurement.circuits, har.log.entries];
  measurement.circuits = ['slow', 'fast', 'meeting'].map((nickname, n) => ({
    ...circuit,
    id: `${n + 1}`,
    purpose: nickname === 'meeting' ? 'HS_CLIENT_REND' : 'GENERAL',
    path: [...circuit.path.slice(0, 2), { fingerprint: relay('ABC'[n]), nickname }],
  }));
  har.log.entries = requests.map(
    ([host, type, kB, streamId, circuitId, connect = -1, ssl = -1]) => ({
      ...entry,
      request: { ...entry.request, url: `https://${host}/` },
      response: { ...entry.response, _transferSize: kB * 1000 },
      timings: { ...entry.timings, connect, ssl },
      _resourceType: type,
      _tor: streamId ? { match: 'exact', streamId, circuitId } : { match: 'none', reason: 'cache' },
    }),
  );
  return { measurement, har };
}

test("the guide's export and queries give back what was planted", async () => {
  const store = openStore();
  await store.add([
    load('a1', {}, [
      ['a.test', 'document', 10, '1', '1', 900, 100],
      ['a.test', 'image', 200, '1', '1'],
      ['cdn.test', 'script', 50, '2', '1', 600],
      ['cached.test', 'image', 0],
    ]),
    load('a2', {}, [
      ['a.test', 'document', 10, '1', '1', 300],
      ['cdn.test', 'image', 300, '2', '2', 150, 50],
      ['cdn.test', 'font', 1, '3', '2', 120],
      ['cdn.test', 'script', 50, '4', '2', 140],
    ]),
    load('b', { url: AWKWARD }, [['abc.onion', 'document', 10, '1', '3', 5000]]),
    load('failed', { outcome: 'timeout' }, [['a.test', 'media', 9000, '1', '2', 9000]]),
    load('public', { network: 'public' }, [['a.test', 'media', 9000, '1', '2', 9000]]),
  ]);
  const words = /^torperf2 (export .*)/m.exec(GUIDE)[1].split(' ');
  const file = resolve(store.folder, words.pop());
  expect((await torperf2([...words, file, '--out', store.folder])).code).toBe(0);

  const duckdb = await DuckDBInstance.create(':memory:', { file_search_path: store.folder });
  onTestFinished(() => duckdb.closeSync());
  const connection = await duckdb.connect();
  const answers = [];
  for (const [, sql] of GUIDE.matchAll(/^```sql\n(.*?)^```$/gms)) {
    answers.push((await connection.runAndReadAll(sql)).getRows().map((row) => row.join(' ')));
  }
  expect(answers).toEqual([
    ['8'],
    ['image 2 500', 'script 2 100', 'document 3 30'],
    ['http://a.test/ 2 3 2', `${AWKWARD} 1 1 1`],
    ['slow 2 500', 'fast 1 120'],
  ]);
});
