// The service on docs/examples/lab.yaml for half an hour, with tor, the browser and itself killed.

import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { readHar, Store } from '../dist/results/index.js';
import { processesUsing } from '../test/support/processes.js';
import { MAIN, median, report, withLab } from './figures.js';

const CONFIG = fileURLToPath(new URL('../docs/examples/lab.yaml', import.meta.url));
const MINUTES = 30;
const SAMPLES_A_MINUTE = 6;
/** The minute from which each process is killed, as soon as it is running. */
const KILLS = [
  [2, 'tor'],
  [3, 'firefox-esr'],
  [4, 'service'],
];

export default function serviceSoak() {
  return withLab(async ({ folder, owner }) => {
    const TMPDIR = join(folder, 'tmp');
    mkdirSync(TMPDIR);
    const log = [];
    const start = () => {
      const options = { env: { ...process.env, TMPDIR }, stdio: ['ignore', 'ignore', 'pipe'] };
      const child = spawn(
        process.execPath,
        [MAIN, 'run', CONFIG, '--out', join(folder, 'data')],
        options,
      );
      createInterface({ input: child.stderr }).on('line', (line) => log.push(JSON.parse(line)));
      return child;
    };
    let service = start();
    const kills = [...KILLS];
    const samples = [];
    while (samples.length < MINUTES * SAMPLES_A_MINUTE) {
      await sleep(60_000 / SAMPLES_A_MINUTE);
      const processes = processesUsing(TMPDIR);
      samples.push({ all: processes, own: processes.filter(({ pid }) => pid === service.pid) });
      const [minute, name] = kills[0] ?? [Infinity];
      const victim = name === 'service' ? service : processes.find((p) => p.name === name);
      if (samples.length < minute * SAMPLES_A_MINUTE || !victim) continue;
      kills.shift();
      process.kill(victim.pid, 'SIGKILL');
      if (victim === service) service = await once(service, 'close').then(start);
    }
    service.kill('SIGTERM');
    await once(service, 'close');

    const store = owner.own(new Store(join(folder, 'data'), 'read'));
    for (const { har } of store.summaries()) if (har) await readHar(har);
    const reported = log.filter(({ msg }) => msg === 'measured');
    for (const { outcome, cause, count } of store.tally())
      report(`${outcome} ${cause ?? ''}`, count, '');
    for (const { msg } of log.filter(({ level }) => level === 'error')) console.log(`    ${msg}`);
    report('experiments that ran', new Set(reported.map(({ experiment }) => experiment)).size, '', {
      atLeast: 8,
    });
    report('kills not made', kills.length, '', { atMost: 0 });
    report('reported but not stored', reported.filter(({ id }) => !store.get(id)).length, '', {
      atMost: 0,
    });
    report(
      'processes and folders left',
      processesUsing(TMPDIR).length + readdirSync(TMPDIR).length,
      '',
      { atMost: 0 },
    );
    for (const [name, group, value, unit] of [
      ['memory of the service', 'own', (p) => p.mib, 'MiB'],
      ['memory of all its processes', 'all', (p) => p.mib, 'MiB'],
      ['descriptors of the service', 'own', (p) => p.descriptors, ''],
      ['processes', 'all', () => 1, ''],
    ]) {
      for (const from of [MINUTES - 15, MINUTES - 5]) {
        const stretch = samples.slice(from * SAMPLES_A_MINUTE, (from + 5) * SAMPLES_A_MINUTE);
        const totals = stretch.map((sample) => sample[group].reduce((sum, p) => sum + value(p), 0));
        report(`${name}, minutes ${from} to ${from + 5}`, median(totals), unit);
      }
    }
  });
}
