import { expect, test } from 'vitest';
import { userJs } from '../../../../harness/browser/prefs.ts';

test.each([
  ['browser.dom.window.dump.enabled', true],
  ['browser.urlbar.onionRewrites.enabled', false],
])('%s is %s for Tor Browser, whatever a profile says', (name, value) => {
  expect(userJs({ [name]: !value }, '/downloads')).toContain(`user_pref("${name}", ${value});`);
});
