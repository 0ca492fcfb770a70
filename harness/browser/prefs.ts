// The Firefox preferences that a measurement depends on. No profile can override them.

export type Prefs = Record<string, string | number | boolean>;

/** Nothing listens here. Each load sets the port of its own proxy. */
export const IDLE_PROXY = { host: '127.0.0.1', port: 1 };

const NOTHING_BYPASSES_THE_PROXY: Prefs = {
  'network.proxy.type': 1,
  'network.proxy.socks': IDLE_PROXY.host,
  'network.proxy.socks_port': IDLE_PROXY.port,
  'network.proxy.socks_version': 5,
  'network.proxy.socks_remote_dns': true,
  'network.proxy.socks5_remote_dns': true,
  'network.proxy.http': '',
  'network.proxy.ssl': '',
  'network.proxy.no_proxies_on': '',
  'network.proxy.allow_hijacking_localhost': true,
  'network.proxy.allow_bypass': false,
  'network.proxy.failover_direct': false,
  'network.dns.disabled': true,
  'network.dns.blockDotOnion': false,
  'network.trr.mode': 5,
  // These use UDP, which tor does not carry.
  'network.http.http3.enable': false,
  'network.webtransport.enabled': false,
  'media.peerconnection.enabled': false,
};

/** Beyond what Firefox turns off by itself when it is automated. */
const NO_REQUESTS_OF_ITS_OWN: Prefs = {
  'app.normandy.enabled': false,
  'app.update.disabledForTesting': true,
  'app.update.auto': false,
  'browser.aboutwelcome.enabled': false,
  'browser.chrome.site_icons': false,
  'browser.newtab.preload': false,
  'browser.newtabpage.enabled': false,
  'browser.region.update.enabled': false,
  'browser.safebrowsing.provider.mozilla.updateURL': '',
  'browser.safebrowsing.update.enabled': false,
  'browser.startup.page': 0,
  'browser.uitour.enabled': false,
  // Tor Browser fetches SecureDrop's list of onion names at its first start.
  'browser.urlbar.onionRewrites.enabled': false,
  'extensions.blocklist.enabled': false,
  'extensions.systemAddon.update.url': '',
  'media.gmp-manager.updateEnabled': false,
  'media.gmp-manager.url': '',
  'messaging-system.rsexperimentloader.enabled': false,
  'network.captive-portal-service.enabled': false,
  'network.connectivity-service.enabled': false,
  'security.OCSP.enabled': 0,
  // Honoured only with MOZ_REMOTE_SETTINGS_DEVTOOLS in the environment.
  'services.settings.server': 'data:,#remote-settings-dummy/v1',
};

const NOTHING_WAITS_FOR_A_PERSON: Prefs = {
  'browser.download.always_ask_before_handling_new_types': false,
  'browser.download.alwaysOpenPanel': false,
  'browser.download.folderList': 2,
  'browser.download.useDownloadDir': true,
  'dom.disable_beforeunload': true,
  // Automation would turn the pop-up blocker off.
  'dom.disable_open_during_load': true,

  // Older Firefoxes would otherwise try www.name when name fails, and measure another site.
  'browser.fixup.alternate.enabled': false,
  'keyword.enabled': false,
};

/**
 * Firefox would give up on a connection after 90 s and on TLS after 30 s. With optimistic data the
 * second also covers the wait for a circuit, so the two arms would lose different slow loads.
 */
const ONLY_OUR_TIMEOUT_ENDS_A_LOAD: Prefs = {
  'network.http.connection-timeout': 4000,
  'network.http.tls-handshake-timeout': 4000,
  'network.http.response.timeout': 4000,
};

const THE_BROWSER_CAN_BE_DRIVEN: Prefs = {
  // Any free port.
  'marionette.port': 0,
  // Marionette prints its port only with this, which older Firefoxes do not turn on by themselves.
  'browser.dom.window.dump.enabled': true,
  // Without its certificate database, Tor Browser could not be made to trust the lab.
  'security.nocertdb': false,
  // Tor Browser sets this once NoScript is ready.
  'browser.security_level.noscript_inited': false,
};

const FIXED: [Prefs, reason: string][] = [
  [NOTHING_BYPASSES_THE_PROXY, 'nothing may bypass tor'],
  [NO_REQUESTS_OF_ITS_OWN, 'the browser may make no requests of its own'],
  [NOTHING_WAITS_FOR_A_PERSON, 'a load must run unattended'],
  [ONLY_OUR_TIMEOUT_ENDS_A_LOAD, "only torperf2's own timeout may end a slow load"],
  [THE_BROWSER_CAN_BE_DRIVEN, 'torperf2 needs that to drive the browser'],
];
const DOWNLOAD_FOLDER = 'browser.download.dir';

/** Why a profile cannot have this preference, if it cannot. */
export function conflictOf(name: string, value: Prefs[string]): string | undefined {
  if (name === DOWNLOAD_FOLDER) return 'cannot be set, since downloads are thrown away';
  const [prefs, reason] = FIXED.find(([group]) => Object.hasOwn(group, name)) ?? [];
  if (!prefs || prefs[name] === value) return undefined;
  return `is always ${JSON.stringify(prefs[name])}, since ${reason}`;
}

export function userJs(profilePrefs: Prefs, downloadFolder: string): string {
  const prefs: Prefs = { ...profilePrefs, [DOWNLOAD_FOLDER]: downloadFolder };
  for (const [group] of FIXED) Object.assign(prefs, group);
  const literal = (value: unknown): string => JSON.stringify(value);
  return Object.entries(prefs)
    .map(([name, value]) => `user_pref(${literal(name)}, ${literal(value)});\n`)
    .join('');
}
