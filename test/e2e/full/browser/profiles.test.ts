// What the Firefox profiles put on the wire, as a server sees it.

import { expect, onTestFinished, test, vi } from 'vitest';
import { Browser } from '../../../../harness/browser/browser.ts';
import { Privileged } from '../../../../harness/browser/privileged.ts';
import { listenOnLoopback } from '../../../../harness/process/listener.ts';
import { FIREFOX_MAJOR } from '../../../support/drivers.ts';
import { useRig } from '../../../support/rig.ts';
import { startSite } from '../../../support/site.ts';

const DISABLED_CIPHERS = {
  TLS_ECDHE_ECDSA_WITH_AES_128_CBC_SHA: 0xc009,
  TLS_ECDHE_ECDSA_WITH_AES_256_CBC_SHA: 0xc00a,
  TLS_DHE_RSA_WITH_AES_128_CBC_SHA: 0x0033,
  TLS_DHE_RSA_WITH_AES_256_CBC_SHA: 0x0039,
};
const DROPPED_BY_FIREFOX_153 = [
  'network.predictor.enabled',
  'network.predictor.enable-prefetch',
  'privacy.partition.network_state',
  'gfx.offscreencanvas.enabled',
];
const ABSENT_FROM_FIREFOX_140 = ['dom.xslt.enabled', 'gfx.offscreencanvas.enabled'];

const { load, setupFor } = useRig();

test.each([
  ['tor-browser-like', '1'],
  ['firefox', undefined],
])('with the profile %s, Sec-GPC is %s in every request', async (profile, value) => {
  const site = await startSite({ '/': '<script src=/script></script>' });
  onTestFinished(() => site.close());
  for (const scheme of ['http', 'https']) await load(site.url('/', { scheme }), { profile });
  expect(site.seen.map(({ headers }) => headers['sec-gpc'])).toEqual(Array(4).fill(value));
});

test("tor-browser-like offers Firefox's ciphers without those that Tor Browser disables", async () => {
  const firefox = await ciphersOffered('firefox');
  const kept = firefox.filter((cipher) => !Object.values(DISABLED_CIPHERS).includes(cipher));
  expect(kept).not.toEqual(firefox);
  expect(await ciphersOffered('tor-browser-like')).toEqual(kept);
});

test('Firefox knows each preference in tor-browser-like', async () => {
  const install = vi.spyOn(Privileged, 'install');
  const setup = setupFor({ profile: 'tor-browser-like' }).browser;
  const browser = await Browser.launch(setup);
  onTestFinished(() => browser.close());
  const privileged = await install.mock.results[0].value;
  const names = JSON.stringify(Object.keys(setup.profile.prefs));
  const unknown = await privileged.run(
    `${names}.filter((name) => !Services.prefs.prefHasDefaultValue(name))`,
  );
  const absent = FIREFOX_MAJOR === 140 ? ABSENT_FROM_FIREFOX_140 : DROPPED_BY_FIREFOX_153;
  expect(unknown.filter((name) => !absent.includes(name))).toEqual([]);
});

async function ciphersOffered(profile) {
  const hellos = [];
  const server = await listenOnLoopback((socket) => {
    let record = Buffer.alloc(0);
    socket.on('data', (bytes) => {
      record = Buffer.concat([record, bytes]);
      if (record.length < 5 || record.length < 5 + record.readUInt16BE(3)) return;
      hellos.push(record);
      socket.destroy();
    });
  });
  onTestFinished(() => server.close());
  await load(`https://site.test:${server.port}/`, { profile });
  // RFC 8446, 4.1.2: the list follows two headers, the version, the random bytes and a session ID.
  const [hello] = hellos;
  const at = 44 + hello[43];
  const length = hello.readUInt16BE(at) / 2;
  return Array.from({ length }, (_, index) => hello.readUInt16BE(at + 2 + 2 * index));
}
