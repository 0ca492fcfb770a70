// Another process that uses a data folder: `writer.js TASK FOLDER RESULT_AS_JSON`.

import { randomBytes, randomUUID } from 'node:crypto';
import { mkdirSync, readdirSync, rmdirSync, rmSync, writeFileSync, writeSync } from 'node:fs';
import { join } from 'node:path';
import { tryLock } from '../../../../dist/results/store/lock.js';
import { Store } from '../../../../dist/results/store/store.js';

const [task, folder, template] = process.argv.slice(2);
const say = (value) => writeSync(1, `${JSON.stringify(value)}\n`);
const complaint = (error) => say(`${error.name}: ${error.message}`);

function fresh(fields, pictureBytes = 100) {
  const { measurement, har } = JSON.parse(template);
  const id = randomUUID();
  har.log._tor.id = id;
  const screenshot = randomBytes(pictureBytes);
  return { measurement: { ...measurement, id, ...fields }, har, screenshot, logs: { id } };
}

const tasks = {
  /** Two results for each job that the newest run has left. */
  async jobs(store = new Store(folder)) {
    for (const job of store.runs.jobs(store.runs.list()[0].id)) {
      const pair = ['a', 'b'].map((arm) => fresh({ rank: job.job, arm }));
      for (const { id } of await store.add(pair, { job })) say(id);
    }
  },

  async some(store = new Store(folder)) {
    for (let i = 0; i < 15; i++) say((await store.add([fresh()]))[0].id);
    store.close();
  },

  /** Fills the disk with files, then with records, then with jobs, and then makes room. */
  async fill(store = new Store(folder)) {
    const ballast = join(folder, 'ballast');
    writeFileSync(ballast, randomBytes(400_000));
    let reported = 0;
    const addUntilFull = async (next) => {
      for (;;) reported += (await store.add([next()])).length;
    };
    await addUntilFull(() => fresh({}, 200_000)).catch(complaint);
    await addUntilFull(() => fresh({ title: 'x'.repeat(50_000) })).catch(complaint);
    const about = { type: 'test', experiment: 'test', options: {} };
    const jobs = Array(1000).fill('x'.repeat(100));
    await store.runs.create(about, async (add) => (add(jobs), {})).catch(complaint);
    rmSync(ballast);
    reported += (await store.add([fresh()])).length;
    say({
      lost: reported - [...store.summaries()].length,
      strayFiles: readdirSync(join(folder, 'har/2025-03-04')).length - 3 * reported,
      drafts: readdirSync(join(folder, 'drafts')),
      runs: store.runs.list(),
      integrity: store.database.pragma('integrity_check', { simple: true }),
    });
  },

  /** `mkdirSync` throws if another process is inside as well. */
  async contend() {
    for (let turns = 0; turns < 1000;) {
      const lock = tryLock(join(folder, 'lock'));
      if (!lock) continue;
      mkdirSync(join(folder, 'inside'));
      rmdirSync(join(folder, 'inside'));
      lock.close();
      turns++;
    }
    say('done');
  },

  async hold() {
    const lock = tryLock(join(folder, 'lock'));
    say(Boolean(lock));
    setInterval(() => lock, 1000);
  },
};

await (async () => tasks[task]())().catch(complaint);
