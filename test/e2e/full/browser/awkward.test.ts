import { afterAll, beforeAll, expect, onTestFinished, test } from 'vitest';
import { CertificateAuthority } from '../../../../harness/origin/authority.ts';
import { AWKWARD, ROUTES } from '../../../support/awkward.js';
import { folderWith } from '../../../support/folder.ts';
import { entryFor } from '../../../support/har.ts';
import { NO_TIMEOUT } from '../../../support/patience.ts';
import { useRig } from '../../../support/rig.ts';
import { startSite } from '../../../support/site.ts';

const { load } = useRig({ timeoutSeconds: NO_TIMEOUT });
let site;
beforeAll(async () => void (site = await startSite(ROUTES)));
afterAll(() => site.close());

/** Each is many times what its page needs. A page that must end by itself has no limit. */
function limitsFor(path, { outcome, title, requests }) {
  const actsAfterLoad = title !== undefined || requests > 1;
  return {
    hangs: path.startsWith('/endless-') && path !== '/endless-image',
    ...(outcome === 'timeout' && { timeoutSeconds: 8 }),
    ...(actsAfterLoad && { quietMs: 2000 }),
    // Timers can come late, and the network must never look quiet.
    ...(path === '/polling' && { quietMs: 60_000, settleLimitSeconds: 1 }),
  };
}

// They share a browser, so each also shows that the one before it did no harm.
test.each(AWKWARD)('%s', async (path, _handler, expected) => {
  const { har, ...result } = await load(site.url(path), limitsFor(path, expected));
  expect(result).toMatchObject(expected);
  for (const { response, _tor } of har.log.entries) {
    if (response.status > 0) expect(_tor.match).toBe('exact');
  }
  if (path === '/endless-image') {
    expect(entryFor(har, '/never.png')).toMatchObject({ _state: 'unfinished' });
  }
});

// Without the preference, whether Firefox obeys depends on a race with the tab's history.
test('a page that closes its own tab has stopped', async () => {
  const text = 'extends: tor-browser-like\nprefs: { dom.allow_scripts_to_close_windows: true }';
  const profile = folderWith({ 'closable.yaml': text })('closable.yaml');
  const own = await startSite({ '/': '<img src=/silent><script>close()</script>', '/silent'() {} });
  onTestFinished(() => own.close());
  expect(await load(own.url('/'), { profile })).toMatchObject({
    cause: 'stopped:script',
    endedBy: 'stopped',
  });
});

test('5,000 requests are all there, each with its stream', async () => {
  const many = await startSite(ROUTES);
  onTestFinished(() => many.close());
  const { har, outcome } = await load(many.url('/many', { scheme: 'https' }));
  expect(outcome).toBe('ok');
  // Firefox 140 asks again for an image that failed before the parser reached its element, so the
  // true count is the server's.
  const served = many.seen.map(({ url }) => many.url(url, { scheme: 'https' }));
  expect(new Set(served).size).toBe(5001);
  expect(har.log.entries.map(({ request }) => request.url).toSorted()).toEqual(served.toSorted());
  expect(har.log.entries.filter(({ _tor }) => _tor.match !== 'exact')).toEqual([]);
}, 600_000);

test.each([false, true])(
  "a dead host gets tor's own reason (optimistic: %s)",
  async (optimisticData) => {
    const closed = await startSite({});
    await closed.close();
    for (const [url, cause] of [
      ['https://name.invalid/', 'tor:RESOLVEFAILED'],
      // On loopback the refusal is so quick that the exit may not recognise it.
      [closed.url('/'), expect.stringMatching(/^tor:(CONNECTREFUSED|MISC)$/)],
    ]) {
      const { har, streams, ...result } = await load(url, { optimisticData });
      expect(result).toMatchObject({ outcome: 'failed', cause, firstContentfulPaintMs: null });
      // Told early that it is connected, Firefox names the connection unless it is still setting
      // up TLS, or has gone on to a second try.
      const { match, streamId } = har.log.entries[0]._tor;
      expect(optimisticData ? ['exact', 'inferred'] : ['inferred']).toContain(match);
      expect(streams.map(({ id }) => id)).toContain(streamId);
      expect(streams.length).toBeLessThanOrEqual(3);
    }
  },
);

test('a bad certificate fails, unless it is accepted', async () => {
  const stranger = await startSite(ROUTES, await CertificateAuthority.create());
  const url = stranger.url('/landed', { scheme: 'https' });
  expect(await load(url)).toMatchObject({
    outcome: 'failed',
    cause: expect.stringMatching(/^browser:SEC_ERROR/),
  });
  expect(await load(url, { insecure: true })).toMatchObject({ outcome: 'ok', insecure: true });
  await stranger.close();
});
