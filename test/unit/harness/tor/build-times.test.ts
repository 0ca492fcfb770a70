// Carrying tor's build times from one data directory to the next.

import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { BuildTimes, buildTimesName } from '../../../../harness/tor/build-times.ts';
import { folderWith } from '../../../support/folder.ts';

const history = (total) =>
  `TotalBuildTimes ${total}\nCircuitBuildAbandonedCount 1\nCircuitBuildTimeBin 615 ${total - 1}\n`;

async function start(kept) {
  const folder = folderWith();
  const times = new BuildTimes(kept, folder());
  await times.restore();
  const end = (total) => {
    writeFileSync(folder('state'), `Guard in=default rsa_id=${'A'.repeat(40)}\n${history(total)}`);
    return times.keep();
  };
  return { state: folder('state'), end };
}

test('the next tor gets the times, and no guard', async () => {
  const kept = folderWith()('new/network');
  await (await start(kept)).end(8);
  expect(readFileSync((await start(kept)).state, 'utf8')).toBe(history(8));
});

test("a short command leaves a concurrent one's longer history, but tor's own reset is kept", async () => {
  const kept = folderWith()('network');
  const [long, short] = [await start(kept), await start(kept)];
  await long.end(500);
  await short.end(8);
  expect(readFileSync(kept, 'utf8')).toBe(history(500));
  await long.end(20);
  expect(readFileSync(kept, 'utf8')).toBe(history(20));
});

test.each([
  history(50).slice(0, -2),
  history(5000),
  'TotalBuildTimes 1\nCircuitBuildTimeBin 0 1\n',
  'CircuitBuildAbandonedCount 3\n',
  '\0\0\0',
])('the damaged history %j is not given to tor, and is replaced', async (network) => {
  const kept = folderWith({ network })('network');
  const { state, end } = await start(kept);
  expect(existsSync(state)).toBe(false);
  await end(8);
  expect(readFileSync(kept, 'utf8')).toBe(history(8));
});

test('bridges and chosen relays have histories of their own, whose names show neither', () => {
  const names = [[], ['Bridge 192.0.2.1:1'], ['Bridge 192.0.2.2:1'], ['EntryNodes a']].map(
    (lines) => buildTimesName('public', lines),
  );
  expect(new Set(names).size).toBe(4);
  for (const name of names) expect(name).toMatch(/^public(-[\da-f]{16})?$/);
  expect(buildTimesName('public', ['ConfluxEnabled 0'])).toBe('public');
});
