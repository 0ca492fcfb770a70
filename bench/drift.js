// Whether a measurement's place in a long run changes its time, with tor's defaults.

import { createServer } from 'node:http';
import { once } from 'node:events';
import { measure, transfer } from '../dist/index.js';
import { median, report, withLab } from './figures.js';

const RUNS = 100;

export default function drift() {
  return withLab(async ({ folder, owner }) => {
    const site = createServer((_request, response) =>
      response.setHeader('content-type', 'text/html').end('<!doctype html><p>Text'),
    );
    await once(owner.own(site).listen(0, '127.0.0.1'), 'listening');
    const options = { labRttMs: 200, runs: RUNS, out: folder };
    const targets = [`http://site.test:${site.address().port}/`];
    reportRun('loads', await measure({ ...options, targets, screenshots: false }));
    reportRun('transfers', await transfer({ ...options, sizes: ['50KiB'] }));
  });
}

function reportRun(what, results) {
  const failed = results.find(({ outcome }) => outcome !== 'ok');
  if (failed) throw new Error(`one of the ${what} failed: ${failed.error}`);
  const [first, last] = [results.slice(0, RUNS / 4), results.slice(-RUNS / 4)].map((quarter) =>
    median(quarter.map(({ ttfbMs }) => ttfbMs)),
  );
  report(`${what}: median first byte, first quarter`, first, 'ms');
  report(`${what}: median first byte, last quarter`, last, 'ms');
  report(`${what}: change`, 100 * (last / first - 1), '%', { atLeast: -5, atMost: 5 });
  report(`${what} that waited for a circuit`, results.filter(waited).length, '', { atMost: 0 });
  const spanMs = Date.parse(results.at(-1).startedAt) - Date.parse(results[0].startedAt);
  report(`${what} an hour`, (3600_000 * (RUNS - 1)) / spanMs, '');
}

function waited({ streams, circuits }) {
  return streams.some(
    ({ circuitId, newMs }) => !(circuits.find(({ id }) => id === circuitId).builtMs < newMs),
  );
}
