// Transfers, files and round trips for the tests of import, export and publishing.

import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { exportResults, importFiles } from '../../results/index.ts';
import { folderWith } from './folder.ts';
import { NOON, openStore, result } from './results.ts';

export const DATA = '../shared/data';
export const noData = !existsSync(DATA);
if (noData) console.warn(`Skipping the tests of other tools' files: ${DATA} is absent.`);

export function samples(folder) {
  if (noData) return [];
  return readdirSync(`${DATA}/${folder}`).map((name) => `${DATA}/${folder}/${name}`);
}

export function transfer(id, { at = NOON, transfer: fields = {}, ...labels } = {}) {
  const { measurement } = result(id, { at, type: 'transfer', ...labels });
  const path = ['A', 'B', 'C'].map((digit, hop) => ({
    fingerprint: digit.repeat(40),
    nickname: `relay${hop}`,
    builtMs: -90 + 10 * hop,
  }));
  Object.assign(measurement.circuits[0], { path, launchedMs: -100 });
  const moments = {
    socketMs: 0.01,
    connectMs: 1,
    negotiateMs: 2,
    requestMs: 3,
    responseMs: 40,
    dataRequestMs: 41,
    dataResponseMs: 80,
    dataCompleteMs: 200,
  };
  measurement.transfer = {
    direction: 'download',
    bytes: 51_200,
    writeBytes: 70,
    readBytes: 51_400,
    didTimeout: false,
    percentMs: { 10: 90.125, 100: 200 },
    partialMs: { 10_240: 95 },
    ...moments,
    ...fields,
  };
  return { measurement };
}

export async function storeWith(results) {
  const store = openStore();
  await store.add(results);
  return store;
}

export function fileWith(content) {
  const path = folderWith()('file');
  writeFileSync(path, content);
  return path;
}

export async function imported(path, { store = openStore(), ...options } = {}) {
  const problems = [];
  const counts = await importFiles(store, [path], {
    onProblem: (text) => problems.push(text),
    ...options,
  });
  return { ...counts, store, problems, records: [...store.measurements()] };
}

export async function exported(store, format, filter = {}) {
  const path = folderWith()('export');
  const counts = await exportResults(store, { format, to: path, filter });
  return { ...counts, path, text: readFileSync(path, 'utf8') };
}
