// The history of streams and circuits.

import { expect, test } from 'vitest';
import { hasEnded, outageIn, Tracker } from '../../../../harness/tor/tracker.ts';
import { parseWords } from '../../../../harness/tor/words.ts';
import { EXIT, GUARD, MIDDLE, PATH, replay } from '../../../support/tor/replay.ts';

const ids = (items) => items.map(({ id }) => id);

test('each hop is timed by the event that first names it, and a failure keeps its reasons', () => {
  const [circuit] = replay(`
    1 CIRC 5 LAUNCHED BUILD_FLAGS=NEED_CAPACITY,NEED_UPTIME PURPOSE=GENERAL
    2 CIRC 5 EXTENDED ${GUARD} PURPOSE=GENERAL
    4 CIRC 5 EXTENDED ${GUARD},$${'D'.repeat(40)} PURPOSE=GENERAL
    9 CIRC 5 FAILED ${GUARD},$${'D'.repeat(40)} REASON=DESTROYED REMOTE_REASON=CONNECTFAILED
  `).since(0).circuits;
  expect(circuit).toMatchObject({
    buildFlags: ['NEED_CAPACITY', 'NEED_UPTIME'],
    reason: 'DESTROYED',
    remoteReason: 'CONNECTFAILED',
  });
  expect(circuit.path).toEqual([
    { fingerprint: 'A'.repeat(40), nickname: 'guard', builtAt: 2 },
    { fingerprint: 'D'.repeat(40), builtAt: 4 },
  ]);
  expect(hasEnded(circuit)).toBe(true);
});

test('a circuit keeps the build timeout that was in force at its launch', () => {
  const { circuits } = replay(`
    1 CIRC 1 LAUNCHED
    2 BUILDTIMEOUT_SET RESET TOTAL_TIMES=0 TIMEOUT_MS=60000 CUTOFF_QUANTILE=0.800000
    3 CIRC 2 LAUNCHED
    4 BUILDTIMEOUT_SET COMPUTED TIMEOUT_MS=1500 CUTOFF_QUANTILE=nan
    5 CIRC 2 BUILT ${PATH}
    6 CIRC 3 LAUNCHED
  `).since(0);
  expect(circuits.map((c) => [c.buildTimeoutMs, c.buildQuantile, c.buildTimeoutLearned])).toEqual([
    [undefined, undefined, undefined],
    [60000, 0.8, false],
    [1500, undefined, true],
  ]);
});

test('an unfinished circuit that a controller closes has not failed', () => {
  const { circuits } = replay(`
    1 CIRC 1 FAILED ${GUARD} REASON=REQUESTED
    2 CIRC 2 FAILED ${GUARD} REASON=DESTROYED REMOTE_REASON=REQUESTED
  `).since(0);
  expect(circuits.map(({ events }) => events[0].status)).toEqual(['CLOSED', 'FAILED']);
});

test("a bridge's fingerprint is hashed and its nickname dropped", () => {
  const tracker = new Tracker({ usesBridges: true });
  tracker.adopt(parseWords(`1 BUILT ${PATH}`));
  const log = replay(
    `1 CIRC 2 EXTENDED ${GUARD}
     2 CIRC 2 BUILT ${PATH}
     3 STREAM 1 SENTCONNECT 2 192.0.2.9.${GUARD.slice(0, 41)}.exit:443`,
    tracker,
  ).since(0);
  for (const { path } of log.circuits) {
    expect(path[0]).toMatchObject({
      fingerprint: 'E5FEFEC5E0B8312C80C24E958CC9DB10940175BE',
      bridge: true,
    });
    expect(path.map(({ nickname }) => nickname)).toEqual([undefined, 'middle', 'exit']);
  }
  expect(JSON.stringify(log)).not.toMatch(/AAAA|guard|192\.0\.2\.9/);
});

test('an adopted circuit has a path but no times, and never overrides one that was seen', () => {
  const tracker = replay(`1 CIRC 1 BUILT ${PATH} PURPOSE=HS_CLIENT_REND`);
  tracker.adopt(parseWords(`1 BUILT ${PATH} PURPOSE=GENERAL`));
  tracker.adopt(parseWords(`2 BUILT ${MIDDLE},${EXIT} PURPOSE=GENERAL`));
  const [seen, adopted] = tracker.since(5).circuits;
  expect([seen.purpose, adopted.events]).toEqual(['HS_CLIENT_REND', []]);
  expect(adopted.path.map(({ builtAt }) => builtAt)).toEqual([undefined, undefined]);
});

test('unknown values are kept, and unknown events, words and flow control are passed over', () => {
  const { streams, circuits } = replay(`
    1 TELEPORT 1 NEW 0
    2 STREAM
    2 CIRC
    3 STREAM 1 PONDERING 0 a.test:80 MOOD="very calm"
    4 STREAM 1 XOFF_SENT 4 a.test:80
    5 CIRC 4 DREAMING DEEPLY PURPOSE=NOVEL
  `).since(0);
  expect(streams).toEqual([{ id: '1', events: [{ at: 3, status: 'PONDERING' }] }]);
  expect(circuits).toMatchObject([{ id: '4', purpose: 'NOVEL', path: [] }]);
});

test.each([
  ['192.0.2.1:80 SOURCE=EXIT', '192.0.2.1'],
  ['[2001:db8::1]:80 SOURCE=EXIT', '2001:db8::1'],
  [`192.0.2.1.${'C'.repeat(40)}.exit:80 SOURCE=EXIT`, '192.0.2.1'],
  ['other.test:80 SOURCE=CACHE', undefined],
])('REMAP to %s gives the address %s', (remap, address) => {
  expect(replay(`1 STREAM 1 REMAP 4 ${remap}`).since(0).streams[0].address).toBe(address);
});

test.each([
  ['127.0.0.1:4000', '127.0.0.1:4000'],
  ['::1:4000', '[::1]:4000'],
  ['[::1]:4000', '[::1]:4000'],
])('the source %s is written as the proxy writes it', (given, source) => {
  const { streams } = replay(`1 STREAM 1 NEW 0 a.test:80 SOURCE_ADDR=${given}`).since(0);
  expect(streams[0].source).toBe(source);
});

test('only what ended before a moment is left out, or forgotten', () => {
  const tracker = replay(`
    1 CIRC 1 BUILT ${PATH}
    1 CIRC 2 BUILT ${PATH}
    1 STREAM 1 NEW 0 a.test:80
    2 STREAM 2 CLOSED 0 a.test:80
    3 CIRC 2 CLOSED ${PATH}
    7 STREAM 3 CLOSED 0 a.test:80
  `);
  const current = tracker.since(5);
  expect([ids(current.streams), ids(current.circuits)]).toEqual([['1', '3'], ['1']]);
  expect(ids(tracker.forget(5))).toEqual(['2']);
  expect(tracker.since(0)).toEqual(current);
});

test("a known conflux leg takes its round trip from tor's status, and nothing else", () => {
  const tracker = replay(`1 CIRC 1 BUILT ${PATH} PURPOSE=CONFLUX_LINKED CONFLUX_ID=AA`);
  tracker.adopt(parseWords(`1 BUILT ${PATH} PURPOSE=GENERAL CONFLUX_ID=AA CONFLUX_RTT=412345`));
  expect(tracker.since(0).circuits).toMatchObject([
    { purpose: 'CONFLUX_LINKED', confluxRttMs: 412.345 },
  ]);
});

test.each([
  ['nothing answers', true, ''],
  ['the link is lost', true, '9 CIRC 1 FAILED REASON=DESTROYED REMOTE_REASON=CHANNEL_CLOSED'],
  ['a busy guard refuses', false, '9 CIRC 1 FAILED REASON=DESTROYED REMOTE_REASON=RESOURCELIMIT'],
  ['a slow guard answers late', false, `19000 CIRC 1 EXTENDED ${GUARD}`],
  ['an exit refuses', false, '9 STREAM 1 DETACHED 2 a.test:80 REASON=END REMOTE_REASON=MISC'],
])('when %s, an outage is %s', (_, outage, events) => {
  const log = replay(`1 CIRC 1 LAUNCHED\n${events}`).since(0);
  expect(outageIn(log, 0, 20_000) !== undefined).toBe(outage);
});

test('a short silence is no outage, and neither is a silent bridge', () => {
  expect(outageIn(replay('1 CIRC 1 LAUNCHED').since(0), 0, 9000)).toBeUndefined();
  const bridged = replay('1 CIRC 1 LAUNCHED', new Tracker({ usesBridges: true }));
  expect(outageIn(bridged.since(0), 0, 20_000)).toBeUndefined();
});
