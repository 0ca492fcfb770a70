// A headless Firefox in which a test reads pages as a user would. It reaches only 127.0.0.1.

import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { startSession } from '../../harness/browser/drivers.ts';
import { userJs } from '../../harness/browser/prefs.ts';
import { Owner } from '../../harness/process/owner.ts';
import { makeScratch } from '../../harness/process/scratch.ts';
import { askVersion } from '../../harness/process/version.ts';
import { findBrowser } from '../../harness/setup/programs.ts';

export const KEYS = { tab: '\uE004', enter: '\uE007' };

export function openViewer() {
  return Owner.build(async (owner) => {
    const { path: home } = owner.own(await makeScratch('viewer'));
    const profileFolder = join(home, 'profile');
    mkdirSync(profileFolder);
    const direct = 'user_pref("network.proxy.no_proxies_on", "127.0.0.1");';
    const lookUp = 'user_pref("network.dns.disabled", false);';
    writeFileSync(join(profileFolder, 'user.js'), userJs({}, home) + direct + lookUp);
    const binary = findBrowser();
    const env = { PATH: process.env.PATH, HOME: home, TMPDIR: home, MOZ_HEADLESS: '1' };
    const firefoxVersion = await askVersion('Firefox', binary, /Firefox (\S+)/);
    const launch = { binary, profileFolder, env, acceptInsecureCerts: false };
    const { bidi } = await startSession({ firefoxVersion }, launch, owner);
    const { context } = await bidi.send('browsingContext.create', { type: 'tab' });
    const send = (method, params = {}) => bidi.send(method, { context, ...params });
    const run = (script, ...values) =>
      bidi.evaluate({ context }, `(${script})(...${JSON.stringify(values)})`);
    return {
      bidi,
      send,
      run,
      downloads: home,
      close: () => owner.close(),
      visit: (url) => send('browsingContext.navigate', { url, wait: 'complete' }),
      resize: (width, height) =>
        send('browsingContext.setViewport', { viewport: { width, height } }),
      texts: (selector) =>
        run('(s) => [...document.querySelectorAll(s)].map((e) => e.textContent.trim())', selector),
      /** Focuses the first match that holds the text, and presses the keys. */
      async press(selector, text, keys = KEYS.enter) {
        await run(
          '(s, t) => [...document.querySelectorAll(s)].find((e) => e.textContent.includes(t)).focus()',
          selector,
          text,
        );
        const actions = Array.from(keys).flatMap((value) => [
          { type: 'keyDown', value },
          { type: 'keyUp', value },
        ]);
        await send('input.performActions', { actions: [{ type: 'key', id: 'keys', actions }] });
      },
    };
  });
}
