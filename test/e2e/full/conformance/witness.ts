// Holds loads to nginx's access log. Each check is soft, so that one run shows every fault.

import { statSync } from 'node:fs';
import { expect } from 'vitest';
import type { LogLine } from './nginx.ts';

const TOLERANCE = 0.02;
/** nginx also counts the heads of HTTP/2's frames. Three are over 2% of a very small response. */
const FRAME_HEAD_BYTES = 3 * 9;
/** What nginx sends to open a TLS connection, with room to spare. Its log leaves that out. */
const HANDSHAKE_BYTES = 4000;

const sum = (numbers) => numbers.reduce((total, number) => total + number, 0);
const distinct = (values) => new Set(values).size;
const pathOf = ({ request }) => request.url.replace(/^\w+:\/\/[^/]+/, '');
const idOf = ({ response }) =>
  response.headers.find(({ name }) => name.toLowerCase() === 'x-request-id')?.value;
const framingOf = ({ line }) => (line.protocol === 'HTTP/2.0' ? FRAME_HEAD_BYTES : 0);
const bytesOf = ({ response }) => Math.max(response._transferSize, 0);

/** `log` covers all of `views`, which are a load and perhaps its repeat. Returns a row for each. */
export function expectConformance(views, log: LogLine[]) {
  const unclaimed = new Set(log);
  const pairs = views.map((view) => claimLines(view, unclaimed));
  expect.soft([...unclaimed], 'requests that nginx had, and no HAR has').toEqual([]);
  expectSameConnections(pairs.flat());
  return views.map((view, index) => checkView(view, pairs[index]));
}

/** Pairs each entry with its line: by nginx's ID, or by its path if no response came. */
function claimLines(view, unclaimed: Set<LogLine>) {
  const sent = view.har.log.entries.filter(({ _tor }) => _tor.reason !== 'cache');
  const answeredFirst = sent.toSorted((a, b) => Number(!idOf(a)) - Number(!idOf(b)));
  return answeredFirst.flatMap((entry) => {
    const id = idOf(entry);
    const line = [...unclaimed].find((line) => (id ? line.id === id : line.path === pathOf(entry)));
    if (line) return (unclaimed.delete(line), [{ entry, line }]);
    // Only a request that was given up before it left can be unknown to nginx.
    expect
      .soft([entry._state, entry.response.status], `${pathOf(entry)}, which nginx did not have`)
      .toEqual(['cancelled', 0]);
    return [];
  });
}

function expectSameConnections(pairs) {
  const links = pairs.map(({ entry, line }) => [line.connection, entry._tor.streamId]);
  const count = distinct(links.map(String));
  const message = `connections and streams: ${[...new Set(links.map(String))].join(' ')}`;
  expect.soft(distinct(links.map(([connection]) => connection)), message).toBe(count);
  expect.soft(distinct(links.map(([, stream]) => stream)), message).toBe(count);
}

function checkView(view, pairs) {
  expect.soft(view).toMatchObject({
    outcome: 'ok',
    endedBy: 'quiet',
    failedRequests: 0,
    unfinishedRequests: 0,
    ttfbMs: expect.any(Number),
    circuitId: expect.any(String),
    transferBytes: sum(pairs.map(({ entry }) => bytesOf(entry))),
    wireBytes: sum(view.streams.map(({ proxy }) => proxy.received.bytes)),
    unexplainedBytes: sum(view.streams.map(({ unexplainedBytes = 0 }) => unexplainedBytes)),
  });
  // A request can be cancelled after it was sent, and before nginx has read it.
  const unanswered = view.har.log.entries.filter(
    ({ response, timings }) => response.status === 0 && timings.wait > 0,
  );
  expect.soft(view.requests).toBeGreaterThanOrEqual(pairs.length);
  expect.soft(view.requests).toBeLessThanOrEqual(pairs.length + unanswered.length);
  for (const { entry, line } of pairs) checkEntry(entry, line);
  for (const stream of view.streams) {
    checkStream(
      stream,
      pairs.filter(({ entry }) => entry._tor.streamId === stream.id),
    );
  }
  const nginxBytes = sum(pairs.map(({ line }) => line.bytes));
  const cancelled = pairs.filter(({ entry }) => entry._state === 'cancelled').length;
  if (cancelled === 0)
    expectNear(view.transferBytes, nginxBytes, sum(pairs.map(framingOf)), 'the load');
  return {
    nginxRequests: pairs.length,
    requests: view.requests,
    cancelled,
    nginxBytes,
    transferBytes: view.transferBytes,
    unexplainedBytes: view.unexplainedBytes,
    wireBytes: view.wireBytes,
  };
}

function checkEntry(entry, line: LogLine) {
  const { request, response, _state, _tor } = entry;
  const what = JSON.stringify(line);
  const states = line.completed ? ['finished', 'cancelled'] : ['cancelled'];
  expect.soft(states, what).toContain(_state);
  expect
    .soft([request.method, pathOf(entry), _tor.match], what)
    .toEqual([line.method, line.path, 'exact']);
  if (_state === 'cancelled' && response.status === 0) return;
  expect.soft(response.status, what).toBe(line.status);
  expect.soft(response.httpVersion, what).toBe(line.protocol.replace('2.0', '2'));

  if (_state === 'cancelled') {
    expect.soft(bytesOf(entry), what).toBeLessThanOrEqual(line.bytes);
    return;
  }
  expectNear(response._transferSize, line.bytes, framingOf({ line }), what);
  if (line.status === 200) {
    expect
      .soft([statSync(line.file).size, -1], `content.size of ${what}`)
      .toContain(response.content.size);
  }
}

/** Whatever of nginx's bytes came through tor is either some request's, or shown as unexplained. */
function checkStream({ id, proxy, unexplainedBytes = 0 }, pairs) {
  const what = `stream ${id}, with ${pairs.map(({ line }) => line.path).join(' ')}`;
  const sent = sum(pairs.map(({ line }) => line.bytes));
  const explained = sum(pairs.map(({ entry }) => bytesOf(entry)));
  const framing = sum(pairs.map(framingOf));
  if (pairs.every(({ entry }) => entry._state !== 'cancelled')) {
    expect.soft(unexplainedBytes, `unexplained in ${what}`).toBe(0);
    expect.soft(proxy.received.bytes, `received in ${what}`).toBeGreaterThanOrEqual(sent);
  }
  // nginx counts what it wrote. Some of that never arrives if the browser hangs up.
  const arrived = Math.min(sent, proxy.received.bytes);
  expectNear(explained + unexplainedBytes, arrived, framing && framing + HANDSHAKE_BYTES, what);
}

function expectNear(ours, nginx, slack, what) {
  expect
    .soft(Math.abs(ours - nginx), `${ours} bytes against nginx's ${nginx}: ${what}`)
    .toBeLessThanOrEqual(nginx * TOLERANCE + slack);
}
