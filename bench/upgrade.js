// `node bench/upgrade.js`: how long a large data folder of format version 2 takes to upgrade.

import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { connect } from '../dist/results/store/database.js';
import { Store } from '../dist/results/store/store.js';
import { inScratch, report } from './figures.js';

const COUNT = 300_000;
const FIXTURE = new URL('../test/fixtures/version-2/data', import.meta.url);

await inScratch((folder) => {
  cpSync(FIXTURE, folder, { recursive: true });
  multiply(join(folder, 'torperf2.sqlite'));
  const startedAt = performance.now();
  new Store(folder).close();
  report('300,000 measurements: upgrade', (performance.now() - startedAt) / 1000, 's');
});

/** Repeats the fixture's measurements, of which one in seven must move to a new series. */
function multiply(path) {
  const database = connect(path);
  const { size } = database.prepare('SELECT count(*) AS size FROM measurements').get();
  const own = { seq: 'NULL', id: 'id || n', started_at: 'started_at - n * 60000' };
  const columns = database.pragma('table_info(measurements)').map(({ name }) => own[name] ?? name);
  database.exec(
    `WITH RECURSIVE copies (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM copies WHERE n < ${COUNT} / ${size})
     INSERT INTO measurements SELECT ${columns.join()} FROM copies CROSS JOIN measurements`,
  );
  database.close();
}
