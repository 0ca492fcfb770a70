// Streams and circuits from Arti's log. The lines have the wording of Arti 2.7.0.

import { expect, test } from 'vitest';
import { parseLogLine } from '../../../../harness/arti/log.ts';
import { Tracker } from '../../../../harness/arti/tracker.ts';
import { joinConnections } from '../../../../results/join/connections.ts';

const ZERO = Date.parse('2026-01-01T00:00:00Z');
/** The log's times are taken as the middle of their millisecond. */
const PERIOD = { since: 0, wallClockOffsetMs: ZERO + 0.5 };
const RELAYS = ['A', 'B', 'C'].map((digit) => digit.repeat(40));
const ONION = 'a'.repeat(56);

const line = (ms, text) => `${new Date(ZERO + ms).toISOString()} TRACE ${text}`;
const named = (n) => `circ_uniq_id=Circ 0.${n} (Tunnel ${n + 1}) forward_circ_id=2562266703`;
const launch = (ms, n) =>
  line(ms, `tor_proto::client::reactor::circuit: Extending to hop 1 ${named(n)} create=CREATE2`);
const extend = (ms, n) =>
  line(
    ms,
    `tor_proto::client::reactor::circuit::extender: onionperf=true ${named(n)} event=Circuit(Extended)`,
  );
const build = (ms, n) => [launch(ms, n), ...[10, 20, 30].map((later) => extend(ms + later, n))];
const begin = (ms, n) =>
  line(
    ms,
    `tor_proto::client::stream::data: onionperf=true event=Stream(New) stream_id=StreamId(7) circ_id=Some(UniqId { chan: 0, circ: ${n} })`,
  );
const close = (ms, n) =>
  line(ms, `tor_proto::client::reactor: onionperf=true tid=Tunnel ${n + 1} event=Circuit(Closed)`);
const onion = (ms, text) => line(ms, `connect:connect: tor_hsclient::connect: ${text}`);
const visit = (ms) => {
  const via = `hs conn to ${ONION}.onion: RPT ed25519:KO3xBUkF $${RELAYS[2].toLowerCase()}`;
  return [
    onion(ms, `HS desc fetch for ${ONION}.onion, for period #20808, using 5 hsdirs`),
    onion(ms + 10, `hs conn to ${ONION}.onion: setting up rendezvous point`),
    onion(ms + 20, `${via}: got RENDEZVOUS_ESTABLISHED`),
    onion(ms + 30, `${via} IPT #1: making introduction - sending INTRODUCE1`),
    onion(ms + 40, `${via} IPT #1: making introduction - success`),
    onion(ms + 50, `${via} IPT #1: received RENDEZVOUS2`),
  ];
};

function trackerOf(lines) {
  const tracker = new Tracker();
  for (const each of lines.flat()) tracker.record(parseLogLine(each));
  return tracker;
}

/** Each connection is its one-shot client's circuit, if any, its fields, and if that is a rendezvous. */
function join(lines, ...given) {
  const connections = given.map(([, own], i) => ({
    number: i + 1,
    oneShot: i + 1,
    source: '127.0.0.1:5000',
    target: 'site.test:80',
    sent: {},
    received: {},
    ...own,
  }));
  const pathOf = (number) => {
    const [n, , isRendezvous = false] = given[number - 1];
    return n === undefined ? undefined : { circuit: `0.${n}`, fingerprints: RELAYS, isRendezvous };
  };
  const tor = trackerOf(lines).toLog(connections, pathOf, PERIOD);
  return { circuits: tor.circuits, streams: joinConnections(connections, tor, (at) => at).streams };
}

test('a circuit has the times of its hops, and those that no stream took are left out', () => {
  const lines = [build(0, 3), build(5, 4), begin(101, 3), close(300, 3)];
  const { circuits } = join(lines, [3, { torRequestedAt: 100 }]);
  expect(circuits).toMatchObject([{ id: '4', path: [10, 20, 30].map((builtAt) => ({ builtAt })) }]);
  expect(circuits[0].events.map(({ status, at }) => `${status} ${at}`).join()).toBe(
    'LAUNCHED 0,EXTENDED 10,EXTENDED 20,EXTENDED 30,BUILT 30,CLOSED 300',
  );
});

test("each stream gets a BEGIN of its own circuit and time, or none, but never another's", () => {
  const lines = [build(0, 1), build(90, 2), begin(50, 1), begin(112, 1), begin(121, 2)];
  const { streams } = join(
    lines,
    [2, { torRequestedAt: 100, torRepliedAt: 200, torReply: 0 }],
    [1, { torRequestedAt: 110, torRepliedAt: 150, torReply: 1 }],
    [undefined, { torRequestedAt: 111, closedAt: 400 }],
    [1, { torRequestedAt: 113, torRepliedAt: 160, torReply: 0 }],
  );
  expect(streams).toMatchObject([
    { id: '1', circuitId: '3', sentConnectMs: 121, succeededMs: 200 },
    { id: '2', circuitId: '2', sentConnectMs: 112, succeededMs: undefined, closedMs: 150 },
    { id: '3', circuitId: null, sentConnectMs: undefined, closedMs: 400 },
    { id: '4', circuitId: '2', sentConnectMs: undefined, succeededMs: 160 },
  ]);
});

test('a stream that overtakes an earlier one still gets a BEGIN, and has its circuit without one', () => {
  const refused = (torRequestedAt, torRepliedAt) => [
    1,
    { torRequestedAt, torRepliedAt, torReply: 1 },
  ];
  const lines = [build(0, 1), begin(102, 1), begin(110, 1)];
  expect(
    join(lines, refused(100, 120), refused(101, 105), refused(200, 210)).streams,
  ).toMatchObject(
    [110, 102, undefined].map((sentConnectMs) => ({ circuitId: '2', sentConnectMs })),
  );
});

test('a circuit is a rendezvous by its path, since a replayed onion name takes an exit', () => {
  const connection = { target: `${ONION}.onion:80`, torRequestedAt: 100 };
  const { circuits } = join([build(0, 1), build(0, 2)], [1, connection, true], [2, connection]);
  expect(circuits).toMatchObject([
    { purpose: 'HS_CLIENT_REND', onionAddress: ONION },
    { purpose: 'GENERAL', onionAddress: undefined },
  ]);
});

test('the steps of an onion visit are given only if no other visit could have made them', () => {
  const connection = [1, { target: `www.${ONION}.onion:80`, torRequestedAt: 100 }, true];
  const stepsIn = (...lines) =>
    join([build(0, 1), ...lines, begin(200, 1)], connection).circuits[0].events.flatMap(
      ({ hsState, at }) => (hsState ? `${hsState} ${at}` : []),
    );
  expect(stepsIn(visit(100)).join()).toBe(
    'HSCR_ESTABLISHED_IDLE 120,HSCI_INTRO_SENT 130,HSCI_DONE 140,HSCR_JOINED 150',
  );
  const secondTry = [visit(100).slice(0, 4), visit(140).slice(1)];
  expect(stepsIn(...secondTry).join()).toMatch(/^HSCR_ESTABLISHED_IDLE 160,.*HSCR_JOINED 190$/);
  expect(stepsIn(visit(100), visit(105))).toEqual([]);
  expect(stepsIn(begin(60, 1), visit(100))).toEqual([]);

  expect(trackerOf(visit(100)).descriptorEvents(PERIOD)).toEqual([
    { at: 100, action: 'REQUESTED', address: ONION },
    { at: 110, action: 'RECEIVED', address: ONION },
  ]);
  expect(trackerOf([visit(100), visit(105)]).descriptorEvents(PERIOD)).toEqual([]);
});

test('it was cut off if a try has gone unanswered for ten seconds, and so have all others', () => {
  const down = line(
    5,
    'tor_guardmgr::sample: onionperf=true event=Guard(Down) guard_id=GuardId(…)',
  );
  const wasCutOff = (lines, until) => trackerOf(lines).wasCutOff(PERIOD, until);
  expect(wasCutOff([launch(5, 1)], 11_000)).toBe(true);
  expect(wasCutOff([down], 11_000)).toBe(true);
  expect(wasCutOff([launch(5, 1)], 9000)).toBe(false);
  expect(wasCutOff([down, build(50, 2)], 11_000)).toBe(false);
  expect(wasCutOff([], 11_000)).toBe(false);
});

test("a site's name in a warning is not taken for an event", () => {
  const text = 'tor_proto::client::reactor: onionperf=true tid=Tunnel 4 event=Circuit(Closed)';
  expect(parseLogLine(line(0, `arti::proxy: cannot reach x: ${text}`))).toBeUndefined();
  expect(parseLogLine(text)).toBeUndefined();
});
