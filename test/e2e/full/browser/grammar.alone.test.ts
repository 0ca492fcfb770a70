// Pages drawn from a grammar of server behaviours. The server's own record is the truth.
// $TEST_PAGES and $TEST_SEED draw more, or others.

import fc from 'fast-check';
import { expect, onTestFinished, test } from 'vitest';
import { pages, PASSWORD, playPage } from '../../../support/grammar.ts';
import { useRig } from '../../../support/rig.ts';

const { TEST_PAGES = 12, TEST_SEED = 1 } = process.env;
/** Firefox and the server each tie their own clock to the wall clock. */
const CLOCK_ERROR_MS = 3;
/** Firefox notes a send after making it, and may lose the processor in between. */
const SEND_ERROR_MS = 100;
/** Far beyond what any page needs. */
const LIMIT_SECONDS = 60;
const TYPES = {
  img: 'image',
  style: 'stylesheet',
  iframe: 'document',
  beacon: 'ping',
  worker: 'fetch',
};

const { load } = useRig({ timeoutSeconds: LIMIT_SECONDS, quietMs: 100 });
const drawn = fc.sample(pages, { seed: Number(TEST_SEED), numRuns: Number(TEST_PAGES) });

test.each(drawn.map((page, i) => [i, page]))('page %i is as its server says', async (_, page) => {
  const site = await playPage(page);
  onTestFinished(site.close);
  const { labRttMs, optimisticData, mayStayOpen } = page;
  const settleLimitSeconds = mayStayOpen ? 0.3 : LIMIT_SECONDS;
  const { har, ...result } = await load(site.url, { labRttMs, optimisticData, settleLimitSeconds });
  const pairs = pair(site.record, har.log.entries);
  const loadAt = Date.parse(result.startedAt) + result.loadMs;
  const story = JSON.stringify({ page, record: site.record });

  for (const [exchange, entry] of pairs) {
    expectSame(
      exchange,
      entry,
      { loadAt, strained: result.strained },
      `${JSON.stringify({ exchange, entry })}\n${story}`,
    );
  }
  const ties = pairs
    .map(([{ connection }, { _tor }]) => [connection, _tor.streamId])
    .filter(([, id]) => id);
  const distinct = (values) => new Set(values).size;
  expect(distinct(ties.map(([connection]) => connection)), story).toBe(distinct(ties.map(String)));
  expect(distinct(ties.map(([, stream]) => stream)), story).toBe(distinct(ties.map(String)));

  const unfinishedRequests = pairs.filter(([, { _state }]) => _state === 'unfinished').length;
  expect(result, story).toMatchObject({
    outcome: 'ok',
    endedBy: unfinishedRequests > 0 ? 'settle-limit' : mayStayOpen ? result.endedBy : 'quiet',
    failedRequests: site.record.filter(({ ending }) => ending === 'cut').length,
    unfinishedRequests,
  });
  const { headAt } = site.record.find(({ via }) => via === 'document');
  expect(Date.parse(result.startedAt) + result.ttfbMs).toBeGreaterThan(headAt - CLOCK_ERROR_MS);
  expect(JSON.stringify([result, har])).not.toContain(PASSWORD);

  // What a stream leaves unexplained is at most what was sent on it and never read.
  for (const stream of result.streams) {
    const unread = pairs
      .filter(([, { _tor }]) => _tor.streamId === stream.id || _tor.streamId === null)
      .filter(([{ bodyBytes }, { response }]) => bodyBytes !== response.bodySize)
      .reduce((sum, [{ bodyBytes = 0 }]) => sum + 1.01 * bodyBytes + 1000, 0);
    expect(stream.unexplainedBytes, story).toBeGreaterThanOrEqual(0);
    expect(stream.unexplainedBytes, story).toBeLessThanOrEqual(unread);
  }
});

/** Every request that the server saw has its entry, and no other entry has an answer. */
function pair(record, entries) {
  const left = [...entries];
  const pairs = record.map((exchange) => {
    const at = left.findIndex(({ request }) => request.url.endsWith(exchange.path));
    expect(at, `an entry for ${JSON.stringify(exchange)}`).not.toBe(-1);
    return [exchange, left.splice(at, 1)[0]];
  });
  expect(left.filter(({ _state, response }) => _state !== 'cancelled' || response.status)).toEqual(
    [],
  );
  return pairs;
}

function expectSame(exchange, entry, { loadAt, strained }, story) {
  const { ending, status, bodyBytes, requestAt, headAt, via } = exchange;
  const { response, timings, _state: state } = entry;
  const sentAt = Date.parse(entry.startedDateTime) + timings.blocked + Math.max(timings.connect, 0);
  expect(Date.parse(entry.startedDateTime), story).toBeLessThan(requestAt + CLOCK_ERROR_MS);
  if (!strained) expect(sentAt, story).toBeLessThan(requestAt + SEND_ERROR_MS);
  // The page may give up on a request at any moment, and the browser on one that it has no use for.
  if (state === 'cancelled' && response.status === 0) return;

  expect(entry._tor.match, story).not.toBe('none');
  expect(response.status, story).toBe(status);
  if (ending === 'dropped') return expect(entry, story).toMatchObject({ _resent: true });
  expect(sentAt + timings.wait, story).toBeGreaterThan(headAt - CLOCK_ERROR_MS);
  expect(response.bodySize, story).toBeLessThanOrEqual(bodyBytes);
  if (via) expect(entry._resourceType, story).toBe(TYPES[via] ?? via);

  const states = { cut: /failed/, endless: /unfinished/, whole: /^(finished|cancelled)/ };
  expect(state, story).toMatch(
    states[ending] ?? (exchange.closedAt < loadAt ? /cancelled/ : /cancelled|unfinished/),
  );
  if (ending === 'cut') expect(response.bodySize, story).toBe(bodyBytes);
  // A redirect is followed without waiting for its body.
  if (
    ending !== 'whole' ||
    state === 'cancelled' ||
    (response.redirectURL && response.bodySize < bodyBytes)
  )
    return;
  // Firefox does not count the body of a 421, nor always that of the redirect after one.
  expect(
    status === 421 || (exchange.isRepeat && response.redirectURL) ? [bodyBytes, -1] : [bodyBytes],
    story,
  ).toContain(response.bodySize);
  if (exchange.wireBytes) expect(response._transferSize, story).toBe(exchange.wireBytes);
  if (via) expect([exchange.contentBytes, -1], story).toContain(response.content.size);
}
