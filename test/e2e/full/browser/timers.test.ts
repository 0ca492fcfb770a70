// Firefox accepts any name as a preference, so one that it has dropped would fail in silence.

import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { startSession } from '../../../../harness/browser/drivers.ts';
import { userJs } from '../../../../harness/browser/prefs.ts';
import { Privileged } from '../../../../harness/browser/privileged.ts';
import { Owner } from '../../../../harness/process/owner.ts';
import { askVersion } from '../../../../harness/process/version.ts';
import { findBrowser } from '../../../../harness/setup/programs.ts';
import { scratch } from '../../../support/cli.ts';

const LONGEST_TIMEOUT_SECONDS = 3600;

test("Firefox's own timeouts exist, and are lifted past the longest --timeout", async () => {
  const [home, binary, owner] = [scratch(), findBrowser(), new Owner()];
  onTestFinished(() => owner.close());
  writeFileSync(join(home, 'user.js'), userJs({}, home));
  const firefoxVersion = await askVersion('Firefox', binary, /Firefox (\S+)/);
  const env = { HOME: home, MOZ_HEADLESS: '1', MOZ_REMOTE_SETTINGS_DEVTOOLS: '1' };
  const launch = { binary, profileFolder: home, env, acceptInsecureCerts: false };
  const privileged = await Privileged.install(
    await startSession({ firefoxVersion }, launch, owner),
  );

  for (const name of ['connection-timeout', 'tls-handshake-timeout', 'response.timeout']) {
    const read = (prefs) => privileged.run(`${prefs}.getIntPref('network.http.${name}', 0)`);
    expect(await read('Services.prefs.getDefaultBranch("")'), name).toBeGreaterThan(0);
    expect(await read('Services.prefs'), name).toBeGreaterThan(LONGEST_TIMEOUT_SECONDS);
  }
});
