import { expect, test } from 'vitest';
import { addService, joinOnion, withoutEarlierVisits } from '../../../../results/join/onion.ts';
import { toCircuit } from '../../../../results/join/streams.ts';
import { since } from '../../../../results/time.ts';

const NAME = 'a'.repeat(56);
const URL = `http://www.${NAME}.onion/`;
const ms = since(0);
const tracked = (id, end, states) => ({
  id,
  purpose: 'HS',
  buildFlags: [],
  onionAddress: NAME,
  path: [{ fingerprint: end }],
  events: Object.entries(states).map(([hsState, at]) => ({ at, status: 'CHANGED', hsState })),
});
const circuit = (...parts) => toCircuit(tracked(...parts), ms);
const streams = [{ target: `www.${NAME}.onion:80`, circuitId: '3', events: [{ circuitId: '3' }] }];
const circuits = [
  circuit('1', 'X', { HSCI_INTRO_SENT: 10 }),
  circuit('2', 'I', { HSCI_INTRO_SENT: 30, HSCI_DONE: 40 }),
  circuit('3', 'R', { HSCR_ESTABLISHED_IDLE: 5, HSCR_JOINED: 50 }),
];

test('the times are those of the introduction that worked', () => {
  expect(joinOnion(URL, streams, circuits)).toEqual({
    address: `${NAME}.onion`,
    introductionSentMs: 30,
    introducedMs: 40,
    rendezvousEstablishedMs: 5,
    rendezvousJoinedMs: 50,
  });
  expect(joinOnion(`http://a.test/${NAME}.onion/`, streams, circuits)).toBeUndefined();
});

test('with two visits at once, no introduction is claimed', () => {
  const onion = joinOnion(URL, streams, [...circuits, circuit('4', 'S', { HSCR_JOINED: 45 })]);
  expect([onion.introductionSentMs, onion.rendezvousJoinedMs]).toEqual([undefined, 50]);
});

test("a reused circuit has no times, and earlier visits' other circuits are left out", () => {
  const old = ['3', '9'].map((id) => circuit(id, 'R', { HSCR_JOINED: -50 }));
  expect(withoutEarlierVisits(old, streams)).toEqual([old[0]]);
  expect(joinOnion(URL, streams, [old[0]])).toEqual({ address: `${NAME}.onion` });
});

test("a stranger's circuit to our service is not taken for the client's", () => {
  const measurement = { streams, circuits, onion: joinOnion(URL, streams, circuits) };
  const theirs = [
    tracked('20', 'R', { HSSR_JOINED: 45 }),
    tracked('21', 'S', { HSSR_JOINED: 45 }),
    tracked('22', 'R', { HSSR_JOINED: 45 }),
    tracked('23', 'I', { HSSI_ESTABLISHED: -900 }),
    tracked('24', 'X', { HSSI_ESTABLISHED: -900 }),
  ];
  const log = { singleOnion: false, circuitIds: ['20', '21'], tor: { circuits: theirs } };
  addService(measurement, log, ms);
  expect(measurement.serviceCircuits.map(({ id }) => id)).toEqual(['20', '23']);
});
