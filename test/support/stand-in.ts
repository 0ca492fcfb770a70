// A bundle around a real Firefox that plays the parts of Tor Browser which the harness relies on.

import { realpathSync } from 'node:fs';
import { findBrowser } from '../../harness/setup/programs.ts';
import { zip } from './zip.ts';
import { makeBundle, NOSCRIPT, PROFILE } from './bundle.ts';

const ADD_ON = '{73a6fe31-595d-460b-a920-fcc0f8843232}';

const LOADER = `// Firefox's own defaults would override any that were set here.
pref("general.config.filename", "start-up.js");
pref("general.config.obscure_value", 0);
pref("general.config.sandbox_enabled", false);
`;

export const START_UP = `// Tor Browser's defaults and credentials, and a security level that follows the add-on's start.
defaultPref('browser.privatebrowsing.autostart', true);
defaultPref('dom.security.https_only_mode', true);
defaultPref('dom.security.https_only_mode_pbm', true);
defaultPref('extensions.autoDisableScopes', 0);
defaultPref('privacy.firstparty.isolate', true);
lockPref('privacy.resistFingerprinting', true);
defaultPref('privacy.resistFingerprinting.letterboxing', true);
defaultPref('security.cert_pinning.enforcement_level', 2);
defaultPref('security.nocertdb', true);
defaultPref('xpinstall.signatures.required', false);
const { classes, interfaces } = Components;
const { prefs } = Services;
const proxies = classes['@mozilla.org/network/protocol-proxy-service;1']
  .getService(interfaces.nsIProtocolProxyService);
const nonce = Services.uuid.generateUUID().toString();
proxies.registerChannelFilter({
  applyFilter({ loadInfo }, proxy, callback) {
    const user = loadInfo.originAttributes.firstPartyDomain + ':0';
    callback.onProxyFilterResult(proxies.newProxyInfoWithAuth(
      'socks', proxy.host, proxy.port, user, nonce, '', '', proxy.flags, proxy.failoverTimeout, null));
  },
}, 0);
const { setTimeout } = ChromeUtils.importESModule('resource://gre/modules/Timer.sys.mjs');
prefs.addObserver('browser.tabs.closeTabByDblclick', () => {
  const safest = prefs.getIntPref('browser.security_level.security_slider') === 1;
  // Late enough that a harness which did not wait would have begun its load.
  setTimeout(() => {
    prefs.setBoolPref('javascript.enabled', !safest);
    prefs.setBoolPref('browser.security_level.noscript_inited', true);
  }, safest ? 3000 : 0);
});
`;

/** Like NoScript, it blocks requests, and its script in the page talks to it by requests. */
const BLOCKER = zip({
  'manifest.json': JSON.stringify({
    manifest_version: 2,
    name: 'Blocker',
    version: '1',
    browser_specific_settings: { gecko: { id: ADD_ON } },
    permissions: ['<all_urls>', 'webRequest', 'webRequestBlocking', 'browserSettings'],
    background: { scripts: ['background.js'] },
    content_scripts: [{ matches: ['*://*/add-on'], js: ['page.js'], run_at: 'document_start' }],
  }),
  'background.js': `
    const on = (path, answer) =>
      browser.webRequest.onBeforeRequest.addListener(() => answer, { urls: [path] }, ['blocking']);
    on('*://*/blocked*', { cancel: true });
    on('*://*/message', { redirectUrl: 'data:,answer' });
    // Stands for the message that says it has started.
    browser.webRequest.handlerBehaviorChanged().then(() =>
      browser.browserSettings.closeTabsByDoubleClick.set({ value: true }));`,
  'page.js': `
    const request = new XMLHttpRequest();
    request.open('GET', location.origin + '/message', false);
    request.send();
    // The parser may or may not have gone on meanwhile.
    const show = () => (document.title = request.responseText);
    show();
    addEventListener('DOMContentLoaded', show);`,
});

const PERMISSIONS = { [ADD_ON]: { permissions: ['internal:privateBrowsingAllowed'], origins: [] } };

/** Each launch writes its environment and the files that it was given to `witness`. */
export function makeStandIn(top, witness, files = {}) {
  const all = {
    firefox: `#!/bin/sh
      { env; echo "CWD=$(pwd -P)"; echo "FILES=$(find TorBrowser ! -type d ! -name 'user.*')"; } > ${witness}
      echo '${JSON.stringify(PERMISSIONS)}' > ${PROFILE}/extension-preferences.json
      exec "$(dirname "$0")/firefox.real" "$@"`,
    'defaults/pref/stand-in.js': LOADER,
    'start-up.js': START_UP,
    [`${PROFILE}/prefs.js`]: 'user_pref("javascript.enabled", false);',
    [`distribution/${NOSCRIPT}`]: BLOCKER,
    ...files,
  };
  makeBundle(top, all, realpathSync(findBrowser()));
}
