// The lab's bridges: where they stand, and that nothing which is kept or shown gives one away.

import { once } from 'node:events';
import { readFileSync, writeFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { expect, onTestFinished, test } from 'vitest';
import { bridgesFor } from '../../../harness/lab/bridges.ts';
import { labAccess } from '../../../harness/lab/lab.ts';
import { findObfs4proxy } from '../../../harness/setup/programs.ts';
import { measure, transfer } from '../../../index.ts';
import { FORMATS } from '../../../results/formats/table.ts';
import { Store } from '../../../results/index.ts';
import { writeReport } from '../../../web/report.ts';
import { VIEW_TITLES } from '../../../web/scope.ts';
import { PublicStore } from '../../../web/server/public-store.ts';
import { startServer } from '../../../web/server/server.ts';
import { scratch } from '../../support/cli.ts';
import { filesIn } from '../../support/results.ts';
import { lab } from '../../support/rig.ts';
import { startSite } from '../../support/site.ts';
import { exported } from '../../support/transfers.ts';

/** On loopback, and unlike any other address in a result. */
const OWN_ADDRESS = '127.77.66.55';

const bridges = (kind) => bridgesFor(lab(), labAccess(lab()), kind, new AbortController().signal);

test("a bridge has the delays of its guard's links", async () => {
  const labBridge = 'obfs4';
  const out = scratch();
  const labNetwork = join(out, 'far.yaml');
  // Both guards are 100 ms further from everything, which a round trip pays on either side of them.
  const far = '{ roles: [guard], addMs: 100 }';
  writeFileSync(
    labNetwork,
    `relays: { one: ${far}, two: ${far}, middle: {}, exit1: { roles: [exit] }, exit2: { roles: [exit] } }`,
  );
  const [result] = await transfer({ labNetwork, labBridge, sizes: [1], out });
  expect(result).toMatchObject({ outcome: 'ok', labBridge });
  const { dataRequestMs, dataResponseMs } = result.transfer;
  expect(dataResponseMs - dataRequestMs).toBeGreaterThanOrEqual(200);
  expect(result.circuits.find(({ id }) => id === result.circuitId).path[0].bridge).toBe(true);
});

test('no export, report, route or kept file names a bridge, however it was given', async () => {
  const out = scratch();
  const site = await startSite({ '/': '<title>Mine</title>' });
  onTestFinished(() => site.close());
  const all = (await Promise.all(['obfs4', 'plain'].map(bridges))).flat();
  const address = await forward(all[0].address);
  // These lines keep tor in the lab, as the first ones do for any tor of a user's own.
  const torrc = [
    ...lab().torrc,
    `ClientTransportPlugin obfs4 exec ${findObfs4proxy()}`,
    `Bridge ${all[0].line.replace(all[0].address, address)}`,
  ];
  const shared = { keepLogs: true, out };
  const results = [
    ...(await measure({ ...shared, torrc, targets: [site.url('/')], quietMs: 0 })),
    ...(await transfer({ ...shared, labBridge: 'obfs4', sizes: [1] })),
    ...(await transfer({ ...shared, labBridge: 'plain', sizes: [1] })),
  ];
  expect(results.map(({ outcome, network }) => `${outcome} ${network}`)).toEqual(
    Array(3).fill('ok lab'),
  );
  const firstHops = results.flatMap(({ circuits }) =>
    circuits.flatMap(({ path }) => path[0] ?? []),
  );
  expect(firstHops.filter(({ bridge }) => !bridge)).toEqual([]);

  const secrets = [
    OWN_ADDRESS,
    ...[address, ...all.map((one) => one.address)].map((one) => portPattern(one.split(':')[1])),
    ...all.map(({ fingerprint }) => fingerprint.slice(0, 16)),
    ...all.flatMap(({ line }) => /cert=(\S{30})/.exec(line)?.[1].replaceAll('+', '\\+') ?? []),
    '(plain|obfs4)bridge',
  ];
  const secret = new RegExp(secrets.join('|'), 'i');
  expect(all.map(({ line }) => line).filter((line) => !secret.test(line))).toEqual([]);

  const texts = await everythingShown(out, results);
  expect(Object.keys(texts).filter((name) => name.includes('logs'))).toHaveLength(3);
  // The search would find a bridge in them, as it finds the hash that stands for one.
  for (const name of ['jsonl', 'history', 'onionperf', 'api/v1/circuits']) {
    expect(texts[name], name).toContain(firstHops.at(-1).fingerprint);
  }
  const leaks = Object.entries(texts).flatMap(([name, text]) => {
    const found = secret.exec(text);
    return found ? `${name}: ${text.slice(Math.max(found.index - 60, 0), found.index + 60)}` : [];
  });
  expect(leaks).toEqual([]);
});

/** After a host or as a named port. A bare number could be a time or a size. */
function portPattern(port) {
  return `(?:[\\w.\\]]:|port\\W{1,3})${port}\\b(?!\\.\\d)`;
}

/** Gives the bridge at `target` a second address. */
async function forward(target) {
  const [host, port] = target.split(':');
  const server = createServer((near) => {
    const far = connect(Number(port), host).on('error', () => near.destroy());
    near.on('error', () => far.destroy());
    near.pipe(far).pipe(near);
  });
  await once(server.listen(0, OWN_ADDRESS), 'listening');
  onTestFinished(() => void server.close());
  return `${OWN_ADDRESS}:${server.address().port}`;
}

/** By name. The database is left out: it holds each run's options, and is not for publishing. */
async function everythingShown(out, results) {
  const texts = {};
  const [store, shown] = [new Store(out, 'read'), new PublicStore(out)];
  for (const format of Object.keys(FORMATS)) texts[format] = (await exported(store, format)).text;
  await writeReport(shown, { to: join(out, 'reports', 'all.html'), filter: {} });
  for (const each of [store, shown]) each.close();
  for (const path of filesIn(out).filter((one) => !one.includes('/private/'))) {
    const bytes = readFileSync(path);
    texts[path] = String(path.endsWith('.gz') ? gunzipSync(bytes) : bytes);
  }

  const server = await startServer({ out, listen: '0' });
  onTestFinished(() => server.close());
  const api = await (await fetch(`${server.url}api/v1/openapi.json`)).json();
  const paths = [
    ...Object.keys(api.paths).map((path) => `api/v1${path}`),
    ...Object.keys(VIEW_TITLES).map((name) => name.replace('overview', '')),
    'measurements/{id}',
    'metrics',
  ];
  for (const path of new Set(
    paths.flatMap((one) => results.map(({ id }) => one.replace('{id}', id))),
  )) {
    const response = await fetch(server.url + path);
    // A transfer has neither a HAR nor a screenshot.
    if (!/\/(har|screenshot)$/.test(path)) expect(response.status, path).toBe(200);
    texts[path] = await response.text();
  }
  return texts;
}
