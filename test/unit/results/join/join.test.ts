// The join, by replay of small logs. Times are given in milliseconds from the first request.

import { har as validateHar } from 'har-validator';
import { describe, expect, test } from 'vitest';
import { toRequests } from '../../../../harness/browser/requests.ts';
import { joinLogs } from '../../../../results/join/join.ts';
import { measurementSchema } from '../../../../results/measurement.ts';
import { GUARD, PATH, replay } from '../../../support/tor/replay.ts';

const ZERO = 1_700_000_000_000;
const software = { name: 'test', version: '1' };
const CONDITIONS = {
  type: 'page',
  experiment: 'test',
  source: 'test',
  network: 'lab',
  optimisticData: false,
  tor: software,
  browser: software,
  driver: software,
  profile: 'firefox',
  display: 'xvfb',
  insecure: false,
} as const;

function request(url, start, { status = 200, fromCache = false, ...rest } = {}) {
  const sizes = { transferBytes: 1100, bodyBytes: 1000 };
  const about = { statusText: '', protocol: 'h2', headers: [], mimeType: 'text/html' };
  const at = (ms) => ZERO + start + ms;
  return {
    url: `http://${url}`,
    method: 'GET',
    headers: [],
    bodyBytes: 0,
    destination: 'image',
    isDocument: false,
    state: 'finished',
    times: { startAt: at(0), sentAt: at(40), firstByteAt: at(80), endAt: at(90) },
    response: { status, fromCache, ...about, ...sizes },
    ...rest,
  };
}
const page = (url = 'a.test/', start = 0, rest = {}) =>
  request(url, start, { isDocument: true, destination: 'document', connection: 1, ...rest });
const unanswered = (start, error?) => ({
  response: undefined,
  connection: undefined,
  state: error === 'NS_BINDING_ABORTED' ? 'cancelled' : error ? 'failed' : 'unfinished',
  error,
  times: { startAt: ZERO + start, endAt: error && ZERO + start + 90 },
});

const connection = (number, at, rest = {}) => ({
  number,
  target: 'a.test:80',
  source: `127.0.0.1:${4000 + number}`,
  optimistic: false,
  acceptedAt: at,
  torRequestedAt: at + 1,
  torReply: 0,
  sent: { bytes: 10 },
  received: { bytes: 20 },
  ...rest,
});
const created = (id, at, port) =>
  `${at} STREAM ${id} NEW 0 a.test:80 SOURCE_ADDR=127.0.0.1:${port}`;
const stream = (id, at, port, circuit = 7) => `
  ${created(id, at, port)}
  ${at + 10} STREAM ${id} SENTCONNECT ${circuit} a.test:80
  ${at + 30} STREAM ${id} SUCCEEDED ${circuit} a.test:80`;

function join({
  requests = [page()],
  milestones = ['domContentLoaded 150', 'load 200'],
  endedBy,
  proxy = [connection(1, 2)],
  events = stream(11, 5, 4001),
  ...rest
} = {}) {
  const circuits = `
    -90 CIRC 7 LAUNCHED PURPOSE=GENERAL
    -80 CIRC 7 EXTENDED ${GUARD} PURPOSE=GENERAL
    -50 CIRC 7 BUILT ${PATH} PURPOSE=GENERAL
    -40 CIRC 8 BUILT ${PATH} PURPOSE=GENERAL`;
  const browser = {
    startedAt: ZERO - 20,
    endedAt: ZERO + 1000,
    endedBy,
    requests,
    milestones: milestones
      .map((text) => text.split(' '))
      .map(([kind, at]) => ({ kind, at: ZERO + Number(at) })),
    page: { title: 'Title', firstContentfulPaintAt: ZERO + 160 },
  };
  const tor = replay(`${circuits}\n${events}`).since(0);
  const logs = { url: 'http://a.test/', wallClockOffsetMs: ZERO, browser, proxy, tor, ...rest };
  const { measurement, har } = joinLogs('id', logs, CONDITIONS);
  measurementSchema.parse(measurement);
  return { ...measurement, har, ties: har.log.entries.map((entry) => entry._tor) };
}
const ids = (items) => items.map(({ id }) => id);

test('a plain load has its numbers, its stream and its circuit, in a valid HAR', async () => {
  const load = join();
  expect(load).toMatchObject({
    outcome: 'ok',
    startedAt: '2023-11-14T22:13:20.000000Z',
    ttfbMs: 80,
    domContentLoadedMs: 150,
    firstContentfulPaintMs: 160,
    largestContentfulPaintMs: null,
    loadMs: 200,
    requests: 1,
    transferBytes: 1100,
    documentTime: { browserMs: 5, circuitWaitMs: 10, streamConnectMs: 20, serverMs: 45 },
    streams: [{ id: '11', newMs: 5, succeededMs: 35, proxy: { acceptedMs: 2 } }],
    circuits: [{ id: '7', launchedMs: -90, builtMs: -50, path: [{ builtMs: -80 }, {}, {}] }],
  });
  expect(load.har.log.entries).toMatchObject([
    { connection: '1', comment: 'stream 11, circuit 7' },
  ]);
  await validateHar(JSON.parse(JSON.stringify(load.har)));
});

describe('a source port that is reused', () => {
  const source = '127.0.0.1:4001';
  const pairs = (events, first = {}) =>
    join({ proxy: [connection(1, 2, first), connection(2, 300, { source })], events }).streams.map(
      ({ id, proxy }) => `${proxy.connection}:${id}`,
    );

  test('gives each connection its own stream, and none from before or after the load', () => {
    const events = [-30, 5, 305, 900].map((at, i) => stream(10 + i, at, 4001)).join('');
    expect(pairs(events)).toEqual(['1:11', '2:12']);
  });

  test('does so even if both streams are reported late', () => {
    expect(pairs(stream(11, 310, 4001) + stream(12, 310, 4001))).toEqual(['1:11', '2:12']);
  });

  // tor refuses a malformed host name before it announces a stream.
  test("does not give a connection that got no stream the next one's", () => {
    expect(pairs(stream(12, 305, 4001), { torReply: 1 })).toEqual(['2:12']);
  });
});

describe('streams and circuits', () => {
  test('a stream that was detached belongs to the circuit where it succeeded', () => {
    const load = join({
      events: `${created(11, 5, 4001)}
        6 STREAM 11 SENTCONNECT 7 a.test:80
        20 STREAM 11 DETACHED 7 a.test:80 REASON=END REMOTE_REASON=EXITPOLICY
        25 STREAM 11 SENTCONNECT 8 a.test:80
        35 STREAM 11 SUCCEEDED 8 a.test:80
        99 STREAM 11 CLOSED 0 a.test:80 REASON=DESTROY`,
    });
    expect(load.streams).toMatchObject([
      {
        circuitId: '8',
        sentConnectMs: 25,
        closedMs: 99,
        reason: 'DESTROY',
        detaches: [{ atMs: 20, circuitId: '7', remoteReason: 'EXITPOLICY' }],
      },
    ]);
    expect([ids(load.circuits), load.documentTime!.circuitWaitMs]).toEqual([['7', '8'], 20]);
  });

  test('the other legs of a conflux set are listed, and other sets are not', () => {
    const legs = ['20 AA', '21 AA', '22 BB'].map((leg) => leg.split(' '));
    const events = legs.map(
      ([id, set]) => `
        -9 CIRC ${id} BUILT ${PATH} PURPOSE=CONFLUX_UNLINKED CONFLUX_ID=${set}
        -5 CIRC_MINOR ${id} PURPOSE_CHANGED ${PATH} PURPOSE=CONFLUX_LINKED CONFLUX_ID=${set}`,
    );
    expect(join({ events: events.join('') + stream(11, 5, 4001, 20) }).circuits).toMatchObject([
      { id: '20', purpose: 'CONFLUX_LINKED', confluxId: 'AA' },
      { id: '21', purpose: 'CONFLUX_LINKED', confluxId: 'AA' },
    ]);
  });

  test('a stream that outlives its conflux leg belongs to the leg where it succeeded', () => {
    const load = join({
      events: `
        -9 CIRC 20 BUILT ${PATH} PURPOSE=CONFLUX_LINKED CONFLUX_ID=AA
        -9 CIRC 21 BUILT ${PATH} PURPOSE=CONFLUX_LINKED CONFLUX_ID=AA CONFLUX_RTT=250500
        ${created(11, 5, 4001)}
        9 STREAM 11 SENTCONNECT 20 a.test:80
        12 CIRC 20 CLOSED ${PATH} PURPOSE=CONFLUX_LINKED REASON=DESTROYED
        30 STREAM 11 SUCCEEDED 21 a.test:80`,
    });
    expect([load.circuitId, load.streams[0].detaches]).toEqual(['21', []]);
    expect(load.circuits).toMatchObject([
      { id: '20', confluxId: 'AA', closedMs: 12 },
      { id: '21', confluxId: 'AA', confluxRttMs: 250.5 },
    ]);
  });

  test('a circuit keeps the purpose that it had when it was used', () => {
    const events = `${stream(11, 5, 4001)}
      500 CIRC_MINOR 7 PURPOSE_CHANGED ${PATH} PURPOSE=PATH_BIAS_TESTING OLD_PURPOSE=GENERAL`;
    expect(join({ events }).circuits[0].purpose).toBe('GENERAL');
  });

  test("an onion service's introduction circuit is listed, and another service's is not", () => {
    const load = join({
      proxy: [connection(1, 2, { target: 'www.abc.onion:80' })],
      events: `${stream(11, 5, 4001)}
        6 CIRC 30 BUILT ${PATH} PURPOSE=HS_CLIENT_INTRO REND_QUERY=abc
        6 CIRC 31 BUILT ${PATH} PURPOSE=HS_CLIENT_INTRO REND_QUERY=xyz`,
    });
    expect(ids(load.circuits)).toEqual(['7', '30']);
  });
});

describe('attribution', () => {
  const proxy = [connection(1, 2), connection(2, 102), connection(3, 103)];
  const events = stream(11, 5, 4001) + stream(13, 105, 4003, 8) + stream(12, 106, 4002);
  const ties = (requests, rest = {}) =>
    join({ requests: [page(), ...requests], proxy, events, ...rest }).ties.slice(1);

  test('is exact for the same URL on several connections at once', () => {
    expect(ties([3, 1, 2].map((n) => request('a.test/x', 100, { connection: n })))).toEqual([
      { match: 'exact', streamId: '13', circuitId: '8' },
      { match: 'exact', streamId: '11', circuitId: '7' },
      { match: 'exact', streamId: '12', circuitId: '7' },
    ]);
  });

  test('is inferred without a connection, from streams that no request names', () => {
    const waiting = request('a.test/x', 100, unanswered(100));
    expect(ties([waiting, waiting])).toEqual([
      { match: 'inferred', streamId: '12', circuitId: '7' },
      { match: 'inferred', streamId: '13', circuitId: '8' },
    ]);
  });

  test.each([
    ['a cached response', request('a.test/x', 100, { fromCache: true }), 'cache'],
    ['a response on no known connection', request('a.test/x', 100), 'not-captured'],
    ['an unknown connection', request('a.test/x', 100, { connection: 9 }), 'not-captured'],
    ['another host', request('b.test/', 100, unanswered(100)), 'no-connection'],
    ['another port', request('a.test:81/', 100, unanswered(100)), 'no-connection'],
    ['a failure before any stream', request('a.test/x', 1, unanswered(1, 'E')), 'no-connection'],
  ])('is never guessed for %s', (_, other, reason) => {
    expect(ties([other])).toEqual([{ match: 'none', streamId: null, circuitId: null, reason }]);
  });

  test('is not inferred from a stream that had closed', () => {
    const closed = [connection(1, 2), connection(2, 102, { closedAt: 200 })];
    const late = request('a.test/x', 300, unanswered(300));
    expect(ties([late], { proxy: closed })).toMatchObject([{ match: 'none' }]);
  });

  test("believes Firefox's local port only beside the proxy's marker", () => {
    const channel = { requestHeaders: [], result: 'NS_OK', openedAt: 1000 };
    const channels = ['192.0.2.2', '127.0.0.1'].map((address) => ({
      ...channel,
      local: { address, port: 2 },
    }));
    expect(toRequests(channels).map((made) => made.connection)).toEqual([2, undefined]);
  });

  test('leaves cached responses out of the totals', () => {
    const requests = [page(), request('a.test/x', 100, { fromCache: true })];
    expect(join({ requests })).toMatchObject({ requests: 1, transferBytes: 1100 });
  });
});

describe('the outcome', () => {
  const waiting = [page('a.test/', 0, unanswered(0))];
  const failedWith = (error) => [page('a.test/', 0, unanswered(0, error))];

  test('of an error status is an HTTP error', () => {
    expect(join({ requests: [page('a.test/', 0, { status: 503 })] })).toMatchObject({
      outcome: 'http-error',
      cause: 'http:503',
    });
  });

  test.each([
    [4, 'REASON=END REMOTE_REASON=RESOLVEFAILED', 'tor:RESOLVEFAILED'],
    [6, 'REASON=END REMOTE_REASON=TIMEOUT', 'tor:TIMEOUT'],
    [1, 'REASON=CANT_ATTACH', 'tor:CANT_ATTACH'],
    [0xf7, 'REASON=TIMEOUT', 'socks:onion service introduction timed out'],
    [0xf0, 'REASON=RESOLVEFAILED', 'socks:onion service descriptor not found'],
  ])("of refusal %i is tor's reason, with optimistic data or without", (torReply, why, cause) => {
    const optimistic = [{ ...waiting[0], connection: 1 }];
    for (const requests of [failedWith('NS_ERROR_UNKNOWN_HOST'), optimistic]) {
      const events = `${created(11, 5, 4001)}\n50 STREAM 11 FAILED 0 a.test:80 ${why}`;
      expect(join({ requests, events, proxy: [connection(1, 2, { torReply })] })).toMatchObject({
        outcome: 'failed',
        cause,
        ties: [{ streamId: '11', circuitId: null }],
      });
    }
  });

  test('of a refusal stands if the browser was trying again when the visit was ended for it', () => {
    const retrying = {
      requests: [{ ...waiting[0], connection: 2 }],
      proxy: [connection(1, 2, { torReply: 5 }), connection(2, 52, { torReply: undefined })],
      events: `${created(11, 5, 4001)}
        50 STREAM 11 FAILED 0 a.test:80 REASON=END REMOTE_REASON=CONNECTREFUSED
        ${created(12, 55, 4002)}`,
    };
    expect(join({ ...retrying, endedBy: 'no-page' })).toMatchObject({
      outcome: 'failed',
      cause: 'tor:CONNECTREFUSED',
    });
    expect(join({ ...retrying, endedBy: 'timeout' }).outcome).toBe('timeout');
  });

  const abandoned = `
    9 STREAM 11 SENTCONNECT 7 a.test:80
    40 STREAM 11 DETACHED 7 a.test:80 REASON=TIMEOUT`;
  test.each([
    ['circuit', 'TIMEOUT', 6, ''],
    ['connect', 'TIMEOUT', 6, abandoned],
    ['connect', 'CANT_ATTACH', 1, abandoned],
  ])("of tor's own limit is timeout:%s when tor says %s", (phase, reason, torReply, tries) => {
    const events = `${created(11, 5, 4001)}${tries}\n50 STREAM 11 FAILED 0 a.test:80 REASON=${reason}`;
    const requests = failedWith('NS_ERROR_NET_TIMEOUT');
    expect(join({ requests, events, proxy: [connection(1, 2, { torReply })] })).toMatchObject({
      outcome: 'timeout',
      cause: `timeout:${phase}`,
    });
  });

  test("of a browser error takes no number from Firefox's error page", () => {
    expect(join({ requests: failedWith('SEC_ERROR_UNKNOWN_ISSUER') })).toMatchObject({
      outcome: 'failed',
      cause: 'browser:SEC_ERROR_UNKNOWN_ISSUER',
      title: null,
      ttfbMs: null,
      firstContentfulPaintMs: null,
      loadMs: null,
      documentTime: null,
    });
  });

  test.each([
    ['circuit', waiting, created(11, 5, 4001)],
    ['connect', waiting, `${created(11, 5, 4001)}\n9 STREAM 11 SENTCONNECT 7 a.test:80`],
    ['response', waiting, stream(11, 5, 4001)],
    ['load', [page()], stream(11, 5, 4001)],
  ])('of a timeout says that it was waiting for the %s', (phase, requests, events) => {
    const load = join({ requests, events, milestones: [], timedOutAfterMs: 1000 });
    expect(load).toMatchObject({ outcome: 'timeout', cause: `timeout:${phase}`, loadMs: null });
  });

  test.each([
    ['a reported fault', { fault: 'tor died' }],
    ['no network events', { requests: [] }],
    ['no proxy connection', { requests: failedWith('NS_ERROR_FAILURE'), proxy: [] }],
    ['a page without a stream', { events: '' }],
    ['a broken connection to tor', { proxy: [connection(1, 2, { error: 'ECONNRESET' })] }],
  ])('of %s is a harness fault', (_, logs) => {
    expect(join(logs)).toMatchObject({ outcome: 'harness-fault', cause: 'harness' });
  });
});

describe('the main document', () => {
  test('is the end of a chain of HTTP redirects, timed from its start', () => {
    const requests = [page('a.test/', 0, { status: 302 }), page('a.test/b', 95)];
    const load = join({ requests, milestones: ['load 300'] });
    expect(load).toMatchObject({ finalUrl: 'http://a.test/b', ttfbMs: 175, loadMs: 300 });
    expect(load.documentTime).toMatchObject({ redirectsMs: 95, streamConnectMs: 0 });
    expect(load.har.log.pages).toHaveLength(1);
  });

  test('is the page that a script went to, with none of the events of the first', () => {
    const requests = [page(), page('a.test/b', 210)];
    const milestones = ['domContentLoaded 150', 'load 200', 'domContentLoaded 350', 'load 400'];
    expect(join({ requests, milestones })).toMatchObject({
      outcome: 'ok',
      finalUrl: 'http://a.test/b',
      ttfbMs: 290,
      domContentLoadedMs: 350,
      loadMs: 400,
    });
    expect(join({ requests })).toMatchObject({ outcome: 'timeout', loadMs: null });
  });

  test.each([
    ['a 204', { status: 204 }, []],
    ['a download', {}, ['download 295']],
    ['a cancelled navigation', unanswered(210, 'NS_BINDING_ABORTED'), []],
  ])('stays when a script leads to %s', (_, second, more) => {
    const requests = [page(), page('a.test/b', 210, second)];
    expect(join({ requests, milestones: ['load 200', ...more] })).toMatchObject({
      outcome: 'ok',
      finalUrl: 'http://a.test/',
      loadMs: 200,
    });
  });

  test.each([
    ['download', 200, ['download 85']],
    ['no-content', 204, []],
  ])('that is no page fails as %s', (kind, status, milestones) => {
    expect(join({ requests: [page('a.test/', 0, { status })], milestones })).toMatchObject({
      outcome: 'failed',
      cause: `not-a-page:${kind}`,
      title: null,
      loadMs: null,
    });
  });
});

test('a download that a loaded page starts does not undo the load', () => {
  const load = join({ milestones: ['domContentLoaded 150', 'load 200', 'download 400'] });
  expect(load).toMatchObject({ outcome: 'ok', loadMs: 200 });
});

test('a late load event is not taken for that of the next page', () => {
  const load = join({
    requests: [page(), page('a.test/next', 110)],
    milestones: ['domContentLoaded 100', 'load 195', 'load 900'],
  });
  expect(load).toMatchObject({ finalUrl: 'http://a.test/next', loadMs: 900 });
});

test.each([undefined, 1])('a refusal without a stream is a failure (connection: %s)', (number) => {
  const load = join({
    requests: [page('a.test/', 0, { ...unanswered(0), connection: number })],
    milestones: [],
    proxy: [connection(1, 2, { torReply: 1 })],
    events: '',
  });
  expect(load).toMatchObject({ outcome: 'failed', cause: 'socks:general failure' });
});

test('a request sent on a connection that it did not open has no connect time', () => {
  const times = { startAt: ZERO + 100, sentAt: ZERO + 150, firstByteAt: ZERO + 180 };
  const opened = { ...times, connectStartAt: ZERO + 110, connectEndAt: ZERO + 140 };
  const load = join({
    requests: [page(), request('a.test/x', 100, { connection: 1, times: opened })],
  });
  expect(load.har.log.entries[1].timings).toMatchObject({ blocked: 50, connect: -1 });
});

describe('a request that was sent and broken off before it named a connection', () => {
  const sent = { bytes: 10, lastByteAt: 150 };
  const events = stream(11, 5, 4001) + stream(12, 20, 4002);
  const broken = request('a.test/x', 100, {
    ...unanswered(100, 'NS_BINDING_ABORTED'),
    times: { startAt: ZERO + 100, sentAt: ZERO + 140, endAt: ZERO + 190 },
  });
  const tie = (...proxy) => join({ requests: [page(), broken], proxy, events }).ties[1];

  test('has the one stream that it can have gone on', () => {
    expect(tie(connection(1, 2, { sent }), connection(2, 15))).toMatchObject({
      match: 'inferred',
      streamId: '11',
    });
  });

  test('has none if two fit', () => {
    const both = [connection(1, 2, { sent }), connection(2, 15, { sent })];
    expect(tie(...both)).toMatchObject({ match: 'none', reason: 'not-captured' });
  });
});

test.each([
  ['http', 1100, 0],
  ['http', 1101, 1],
  ['https', 6000, 0],
  ['https', 1100 + 10_240 + 128 + 19 + 50_000, 50_000],
  ['https', 1000, -100],
])('of 1,100 bytes over %s, %i through the proxy leave %i unexplained', (scheme, bytes, rest) => {
  const requests = [{ ...page(), url: `${scheme}://a.test/` }];
  expect(join({ requests, proxy: [connection(1, 2, { received: { bytes } })] })).toMatchObject({
    wireBytes: bytes,
    unexplainedBytes: Math.abs(rest),
    streams: [{ unexplainedBytes: rest }],
  });
});
