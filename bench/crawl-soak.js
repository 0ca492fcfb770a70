// A 300-site crawl with the awkward pages mixed in, killed three times and resumed.

import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, readdirSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { readHar, Store } from '../dist/results/index.js';
import { AWKWARD, ROUTES } from '../test/support/awkward.js';
import { processesUsing } from '../test/support/processes.js';
import { MAIN, median, report, withLab } from './figures.js';

const SITES = 300;
/** The kills all come early, so that the last stretch is long enough to show any growth in memory. */
const KILLS_AFTER = [20, 45, 70];

export default function crawlSoak() {
  return withLab(async ({ folder, owner }) => {
    const server = createServer((request, response) => ROUTES[request.url]?.(request, response));
    await once(server.listen(0, '127.0.0.1'), 'listening');
    owner.own({ close: () => server.close().closeAllConnections() });
    const expected = new Map();
    const origin = `http://site.test:${server.address().port}`;
    for (let i = 0; i < SITES; i++) {
      const awkward = AWKWARD[i / 5];
      if (awkward) expected.set(origin + awkward[0], awkward[2]);
      else expected.set(`https://site${i}.test/`, { outcome: 'ok' });
    }
    writeFileSync(join(folder, 'list.txt'), [...expected.keys()].join('\n'));
    const TMPDIR = join(folder, 'tmp');
    mkdirSync(TMPDIR);

    const reported = [];
    for (const killAfter of [...KILLS_AFTER, Infinity]) {
      const args = [MAIN, 'crawl', 'list.txt', '--resume', '--lab', '--json', '--timeout', '10'];
      const options = {
        cwd: folder,
        env: { ...process.env, TMPDIR },
        stdio: ['ignore', 'pipe', 'pipe'],
      };
      const crawl = spawn(process.execPath, args, options);
      createInterface({ input: crawl.stderr }).on('line', (line) => {
        if (/^(torperf2:|warning:|\w*Error)/.test(line)) console.log(`    ${line}`);
      });
      for await (const line of createInterface({ input: crawl.stdout })) {
        const processes = processesUsing(TMPDIR);
        const mib = (wanted) => processes.filter(wanted).reduce((sum, p) => sum + p.mib, 0);
        const own = mib(({ pid }) => pid === crawl.pid);
        reported.push({ ...JSON.parse(line), own, rest: mib(Boolean) - own });
        if (reported.length === killAfter) setTimeout(() => crawl.kill('SIGKILL'), killAfter * 20);
      }
    }
    await sleep(3000);

    const store = owner.own(new Store(join(folder, 'torperf2-data'), 'read'));
    const results = [...store.summaries()];
    for (const { har } of results) await readHar(har);
    const wrong = results.filter((result) =>
      Object.entries(expected.get(result.url)).some(([key, value]) => result[key] !== value),
    );
    for (const { url, outcome, error } of wrong) console.log(`    ${url}: ${outcome}, ${error}`);
    const exactly = (count) => ({ atLeast: count, atMost: count });
    report('results', results.length, '', exactly(SITES));
    report('distinct sites', new Set(results.map(({ url }) => url)).size, '', exactly(SITES));
    report('reported but not stored', reported.filter(({ id }) => !store.get(id)).length, '', {
      atMost: 0,
    });
    report('with an unexpected result', wrong.length, '', { atMost: 0 });
    report(
      'processes and folders left',
      processesUsing(TMPDIR).length + readdirSync(TMPDIR).length,
      '',
      { atMost: 0 },
    );
    for (const [name, key] of [
      ['torperf2', 'own'],
      ['browser and tor', 'rest'],
    ]) {
      const over = (from) => median(reported.slice(from, from + 40).map((sample) => sample[key]));
      report(`memory of ${name}, loads 141 to 180`, over(140), 'MiB');
      report(`memory of ${name}, the last 40`, over(reported.length - 40), 'MiB');
    }
  });
}
