// OnionPerf's sample control log (tor 0.3.5.7), which is not part of this repository.

import { existsSync, readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { beforeEach, expect, test } from 'vitest';
import { toEvent } from '../../../../harness/tor/control.ts';
import { ReplyDecoder } from '../../../../harness/tor/replies.ts';
import { Tracker } from '../../../../harness/tor/tracker.ts';
import { toCircuit } from '../../../../results/join/streams.ts';
import { since } from '../../../../results/time.ts';

const NAME = '../shared/data/onionperf/logs/onionperf.torctl.log';
const LOG = fileURLToPath(new URL(`../../../../${NAME}`, import.meta.url));

beforeEach(({ skip }) => skip(!existsSync(LOG), `${NAME} is absent`));

/** What tor sent, for each run of tor in the log, without the logger's prefixes and remarks. */
function readRuns() {
  const runs: { at: number; bytes: Buffer }[][] = [];
  const parts = readFileSync(LOG, 'utf8').split(/^\d{4}-\d\d-\d\d \d\d:\d\d:\d\d (\d+\.\d\d) /m);
  for (let i = 1; i < parts.length; i += 2) {
    const [at, text] = [Math.round(Number(parts[i]) * 1000), parts[i + 1]];
    if (text.startsWith('Starting torctl')) runs.push([]);
    else if (text.startsWith('650')) runs.at(-1)!.push({ at, bytes: Buffer.from(text) });
    else expect(text).toMatch(/^(NOTICE BOOTSTRAP|\[WARNING\]).*\s*$/);
  }
  return runs;
}

function track(run) {
  const [decoder, tracker] = [new ReplyDecoder(), new Tracker({ usesBridges: false })];
  for (const { at, bytes } of run) {
    for (const reply of decoder.push(bytes)) tracker.record(toEvent(reply, at));
  }
  return tracker.since(0);
}

test('every event is parsed, whole or a byte at a time', () => {
  const bytes = Buffer.concat(readRuns().flatMap((run) => run.map((event) => event.bytes)));
  const replies = new ReplyDecoder().push(bytes);
  const counts = {};
  for (const { type } of replies.map(toEvent)) counts[type] = (counts[type] ?? 0) + 1;
  expect(counts).toEqual({
    BW: 163,
    CIRC: 113,
    CIRC_BW: 169,
    CIRC_MINOR: 15,
    HS_DESC: 4,
    HS_DESC_CONTENT: 2,
    ORCONN: 30,
    STREAM: 38,
    STREAM_BW: 150,
  });
  const blocks = replies.flatMap(({ lines: [{ data }] }) => (data ? [data] : []));
  expect(blocks.map((data) => [data.length, data[0].split(' ')[0]])).toEqual([
    [223, 'hs-descriptor'],
    [59, 'rendezvous-service-descriptor'],
  ]);
  const decoder = new ReplyDecoder();
  expect([...bytes].flatMap((byte) => decoder.push(Uint8Array.of(byte)))).toEqual(replies);
});

test('every stream has its source and its circuit', () => {
  const { streams } = track(readRuns()[0]);
  expect(streams.map((s) => [s.id, s.source, s.events.at(-1)!.circuitId])).toEqual([
    ['16', undefined, '5'],
    ['66', undefined, '23'],
    ['64', undefined, '25'],
    ['26', undefined, '10'],
    ['72', '127.0.0.1:36402', '29'],
    ['74', undefined, '28'],
    ['79', '127.0.0.1:36418', '25'],
    ['82', '127.0.0.1:36428', '25'],
    ['84', '127.0.0.1:36436', '25'],
    ['85', '127.0.0.1:36440', '25'],
    ['86', '127.0.0.1:36448', '35'],
    ['89', '127.0.0.1:36468', '35'],
  ]);
  expect(streams[4].events).toEqual([
    { at: 1548934213650, status: 'NEW' },
    { at: 1548934216470, status: 'SENTCONNECT', circuitId: '29' },
    { at: 1548934216860, status: 'SUCCEEDED', circuitId: '29' },
    { at: 1548934235400, status: 'CLOSED', circuitId: '29', reason: 'END', remoteReason: 'DONE' },
  ]);
});

test('every circuit that was launched has its build time', () => {
  const buildTimes = readRuns().map((run) =>
    Object.fromEntries(
      track(run)
        .circuits.map((circuit) => toCircuit(circuit, since(0)))
        .filter(({ launchedMs }) => launchedMs !== undefined)
        .map(({ id, launchedMs, builtMs }) => [id, builtMs && builtMs - launchedMs!]),
    ),
  );
  // prettier-ignore
  expect(buildTimes).toStrictEqual([
    {
      23: 590, 24: 470, 25: 880, 26: 720, 27: 230, 28: 830, 29: 560,
      30: 500, 31: 540, 32: 490, 33: 490, 34: 510, 35: 830, 36: 11460,
    },
    { 15: undefined, 16: 300 },
  ]);
});

test('circuits have their paths, hop times, purposes and reasons', () => {
  const { circuits } = track(readRuns()[0]);
  const circuit = (id, zeroAt = 0) =>
    toCircuit(
      circuits.find((c) => c.id === id)!,
      since(zeroAt),
    );
  expect(circuits).toHaveLength(33);
  expect(circuit('23', 1548934191210)).toMatchObject({
    purpose: 'HS_CLIENT_HSDIR',
    buildFlags: ['IS_INTERNAL', 'NEED_CAPACITY'],
    closedMs: 79600,
    reason: 'FINISHED',
  });
  expect(circuit('23', 1548934191210).path.map(Object.values)).toEqual([
    ['3CE90527D5712296B58E7EB7CD57F7D388D25FBB', 'modupe', 80],
    ['1B9FACF25E17D26E307EA7CFA7D455B144B032E5', 'CalyxInstitute07', 150],
    ['87C08DDFD32C62F3C56D371F9774D27BFDBB807B', 'Unnamed', 300],
    ['157106182B9F33663CAEDCD883D302316331DE5E', 'Vor', 590],
  ]);
  expect(circuit('35').onionAddress).toBe('4ja3p2v3lh5mvmcy');
  expect(circuit('35').events.at(-1)).toMatchObject({ hsState: 'HSCR_JOINED' });
  expect(circuit('8')).toMatchObject({
    path: [{ nickname: 'TORtitan', builtMs: undefined }],
    launchedMs: undefined,
    reason: 'DESTROYED',
    remoteReason: 'FINISHED',
  });
});
