// Three real instances, each pulling from the next.

import { expect, test } from 'vitest';
import { readHar } from '../../../../results/store/har-file.ts';
import { start, torperf2 } from '../../../support/cli.ts';
import { filesIn, idsIn, NOON, openStore, result } from '../../../support/results.ts';
import { listen } from '../../../support/peer.ts';
import { serve } from '../../../support/serve.ts';

const EACH = 250;
const HARS_EACH = 10;

async function instance(source) {
  const store = openStore();
  const made = Array.from({ length: EACH }, (_, n) => {
    const { measurement, har } = result(`${source}-${n}`, { source, at: NOON - n * 1000 });
    return { measurement, har: n % (EACH / HARS_EACH) === 0 ? har : undefined };
  });
  await store.add(made);
  return { store, ...(await serve(store.folder)) };
}

async function contentsOf({ store }) {
  const all = [...store.measurements()].toSorted((x, y) => x.id.localeCompare(y.id));
  const withHar = async ({ har, importedFrom: _mark, ...record }) => [
    record,
    har && (await readHar(har)),
  ];
  return Promise.all(all.map(withHar));
}

test('three instances in a ring, one killed mid-pull, end with the same results', async () => {
  const ring = await Promise.all(['a', 'b', 'c'].map(instance));
  const [a, b, c] = ring;
  // Passing b's answers on lets the kill fall at a known point: within the second page.
  let [victim, pages] = [undefined, 0];
  const relay = await listen(async ({ pathname, search }, response) => {
    if (pathname.endsWith('/feed')) pages++;
    else if (victim && pages === 2)
      return [victim, a.run].map(({ child }) => child.kill('SIGKILL'));
    const answer = await fetch(b.url + pathname + search);
    response.writeHead(answer.status).end(await answer.text());
  });
  const pulling = ({ store }, { url }) => ['pull', url, '--out', store.folder, '--json'];
  victim = start(pulling(a, relay));
  const [killed] = await Promise.all([victim.done, torperf2(pulling(b, c))]);
  expect(killed.code, killed.stderr).toBe('SIGKILL');
  expect(idsIn(a.store).length).toBeGreaterThan(EACH);
  expect(idsIn(a.store, { source: 'b' }).length).toBeLessThan(EACH);
  victim = undefined;
  Object.assign(a, await serve(a.store.folder));

  const round = async () => {
    const runs = await Promise.all(
      [pulling(a, relay), pulling(b, c), pulling(c, a)].map((args) => torperf2(args)),
    );
    for (const { code, stderr } of runs) expect(code, stderr).toBe(0);
    return runs.map((run) => run.json()[0].added);
  };
  for (let n = 0; n < 3; n++) await round();
  expect(await round()).toEqual([0, 0, 0]);

  const [first, ...others] = await Promise.all(ring.map(contentsOf));
  expect(first).toHaveLength(3 * EACH);
  expect(others).toEqual([first, first]);
  for (const { store } of ring) expect(filesIn(`${store.folder}/har`)).toHaveLength(3 * HARS_EACH);
}, 180_000);
