import { expect, test } from 'vitest';
import { toRequests } from '../../../../harness/browser/requests.ts';

const channel = (fields) => ({
  url: 'http://site.test/',
  method: 'GET',
  isDocument: false,
  requestHeaders: [],
  result: 'NS_OK',
  openedAt: 1000,
  stoppedAt: 2000,
  ...fields,
});

test('what an add-on blocked is left out, unless it was answered or is the page', () => {
  const aborted = { result: 'NS_ERROR_ABORT' };
  const blocked = { ...aborted, blockedByAddOn: true };
  const requests = toRequests([
    channel({ ...blocked, url: 'font' }),
    channel({ ...blocked, url: 'answered', response: { status: 200, headers: [] } }),
    channel({ ...blocked, url: 'page', isDocument: true }),
    channel({ ...aborted, url: 'aborted' }),
  ]);
  expect(requests.map(({ url }) => url)).toEqual(['answered', 'page', 'aborted']);
});

const HEAD = 'HTTP/1.1 200 OK\r\nContent-Length: 1000\r\n\r\n';
const on = (port) => ({ address: '192.0.2.2', port });

/** Each is `kind`, or `[kind, fields]`, a millisecond after the one before. */
const stepsOf = (...steps) =>
  steps.map((step, i) => {
    const [kind, fields] = [step].flat();
    return { kind, at: 2000 + 1000 * i, ...fields };
  });
const answer = (port, readBytes, ...more) => [
  'sending',
  ['receiving', { bytes: readBytes }],
  ['response-head', { text: HEAD }],
  ['accepted', { local: on(port) }],
  ...more,
];
const answered = (fields, ...steps) =>
  channel({ response: { status: 200, headers: [] }, steps: stepsOf(...steps), ...fields });

test("HTTP/1's count of a connection is shared out among its requests", () => {
  const whole = (total) => answer(1, total, ['response-ended', { bytes: 1000 }], 'closed');
  const requests = toRequests([
    answered({ stoppedAt: undefined }, ...answer(1, 2 * (HEAD.length + 1000) + HEAD.length + 70)),
    answered({}, ...whole(HEAD.length + 1000)),
    answered({}, ...whole(2 * (HEAD.length + 1000))),
  ]);
  expect(requests.map(({ response }) => response.transferBytes - HEAD.length)).toEqual([
    70, 1000, 1000,
  ]);
  expect(requests[0]).toMatchObject({ state: 'unfinished', response: { bodyBytes: 70 } });
});

test('a connection that was opened for a request and left unused is no second try', () => {
  const steps = answer(1, 50, 'closed', 'connecting', 'connected');
  expect(toRequests([answered({}, ...steps)])).toMatchObject([
    { connection: 1, resent: undefined },
  ]);
});

test('a second try that never connects does not take the connection of the first', () => {
  const closed = ['closed', { local: on(1) }];
  const steps = stepsOf('sending', closed, 'connecting', closed);
  expect(toRequests([channel({ steps, result: 'NS_ERROR_CONNECTION_REFUSED' })])).toMatchObject([
    { connection: 1, resent: true, error: 'CONNECTION_DROPPED' },
    { connection: undefined, state: 'failed', error: 'NS_ERROR_CONNECTION_REFUSED' },
  ]);
});

test.each([
  [
    'an image that does not decode',
    { stopResult: 'NS_OK', result: 'NS_IMAGELIB_ERROR_FAILURE' },
    'finished',
  ],
  [
    'a body that does not decode',
    { stopResult: 'NS_OK', result: 'NS_ERROR_INVALID_CONTENT_ENCODING' },
    'failed',
  ],
  ['an abort by the page', { result: 'NS_BINDING_ABORTED', cancelled: true }, 'cancelled'],
  ['an answer that nobody reads', { result: 'NS_ERROR_ABORT', cancelled: true }, 'cancelled'],
  ['the death of an HTTP/2 session', { result: 'NS_ERROR_ABORT' }, 'failed'],
  [
    'a cut image',
    { stopResult: 'NS_ERROR_NET_PARTIAL_TRANSFER', result: 'NS_IMAGELIB_ERROR_FAILURE' },
    'failed',
  ],
])('%s has its own state', (_, fields, state) => {
  expect(toRequests([answered(fields, ...answer(1, 500))])).toMatchObject([{ state }]);
});

test('the decoded size of a compressed body is never guessed', () => {
  const head = ['response-head', { text: 'HTTP/2 200 \r\ncontent-encoding: br\r\n\r\n' }];
  const steps = [
    'sending',
    ['receiving', { bytes: 20 }],
    head,
    ['receiving', { bytes: 120 }],
    'accepted',
    'closed',
  ];
  const sizes = (fields) => toRequests([answered(fields, ...steps)])[0].response;
  expect(sizes({ encodedBodySize: 100 })).toMatchObject({
    headBytes: 20,
    bodyBytes: 100,
    contentBytes: undefined,
  });
  expect(sizes({ encodedBodySize: 100, decodedBodySize: 900 }).contentBytes).toBe(900);
});

test("a service worker's own answer is not taken for its later fetch", () => {
  const response = { status: 200, headers: [], fromCache: true };
  const asked = (stoppedAt) =>
    channel({ intercepted: true, isDocument: true, response, stoppedAt });
  const fetch = answered({ destination: 'fetch', openedAt: 1500 }, ...answer(1, 50, 'closed'));
  fetch.steps = fetch.steps.map((step) => ({ ...step, at: step.at + 50_000 }));
  const roles = (stoppedAt) =>
    toRequests([asked(stoppedAt), fetch]).map((made) => [made.serviceWorker, made.isDocument]);
  expect(roles(60_000)).toEqual([['passed-on', true]]);
  expect(roles(10_000)).toEqual([
    ['answered', true],
    [undefined, false],
  ]);
});
