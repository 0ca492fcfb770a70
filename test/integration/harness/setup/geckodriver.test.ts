// Downloading geckodriver with its real npm package, from a mirror on loopback.

import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { downloadRelease } from '../../../../harness/setup/geckodriver.ts';

/** Returns a folder to download into. With the version given, the package asks only the mirror. */
async function withMirror(answer) {
  const folder = mkdtempSync(join(tmpdir(), 'torperf2-test-'));
  const server = createServer((_, response) => answer(response, folder)).listen(0, '127.0.0.1');
  await once(server, 'listening');
  vi.stubEnv('GECKODRIVER_VERSION', '0.0.1');
  vi.stubEnv('GECKODRIVER_CDNURL', `http://127.0.0.1:${server.address().port}`);
  onTestFinished(() => {
    vi.unstubAllEnvs();
    server.close().closeAllConnections();
    rmSync(folder, { recursive: true });
  });
  return folder;
}

test('a release is unpacked into a program', async () => {
  const folder = await withMirror((response, cwd) => {
    writeFileSync(join(cwd, 'geckodriver'), '#!/bin/sh\necho geckodriver 0.0.1');
    response.end(execFileSync('tar', ['cz', 'geckodriver'], { cwd }));
  });
  const path = await downloadRelease(folder, 60_000);
  expect(String(execFileSync(path))).toBe('geckodriver 0.0.1\n');
});

test("a mirror's refusal is passed on", async () => {
  const folder = await withMirror((response) => response.writeHead(404).end());
  await expect(downloadRelease(folder, 60_000)).rejects.toThrow(/^Failed.*404.*Not Found$/);
});

test('a mirror that never answers is given up on', async () => {
  const folder = await withMirror(() => {});
  await expect(downloadRelease(folder, 1500)).rejects.toThrow('it took more than 1.5 s');
});
