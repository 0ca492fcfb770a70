// What --browser, --profile and --driver may say about a Tor Browser.

import { realpathSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { toLoadSetup } from '../../../../experiments/run/setup.ts';
import { findBundle } from '../../../../harness/browser/bundle.ts';
import { startSession } from '../../../../harness/browser/drivers.ts';
import { makeBundle, NOSCRIPT, PROFILE } from '../../../support/bundle.ts';
import { folderWith } from '../../../support/folder.ts';

const bundleWith = (files = {}) => makeBundle(realpathSync(folderWith()()), files);
const setupFor = (options) =>
  toLoadSetup({ tor: process.execPath, display: 'headless', ...options }).browser;

test.each(['..', '../start-tor-browser.desktop', '.', 'start-tor-browser', 'firefox'])(
  'a bundle given as Browser/%s is found, and gets the tor-browser profile',
  (path) => {
    const folder = bundleWith();
    expect(setupFor({ browser: join(folder, path) })).toMatchObject({
      binary: join(folder, 'firefox'),
      bundle: { folder, version: '15.0.3', firefoxVersion: '140.6.0' },
      profile: { name: 'tor-browser' },
    });
  },
);

test("a bundle is found through a link, with the NoScript it shipped and not its user's", () => {
  const folder = bundleWith({ [`${PROFILE}/${NOSCRIPT}`]: 'updated since' });
  const link = folderWith()('tor-browser');
  symlinkSync(join(folder, 'start-tor-browser'), link);
  expect(findBundle(link)?.noScript).toBe(join(folder, 'distribution', NOSCRIPT));
});

test('a Firefox that lies beside a bundle is not that bundle', () => {
  expect(findBundle(join(bundleWith({ '../firefox': '' }), '../firefox'))).toBeUndefined();
});

test.each([
  ['firefox', 'has no program "firefox"'],
  ['tbb_version.json', 'has no version in tbb_version.json'],
  [`distribution/${NOSCRIPT}`, 'has no NoScript'],
])('a bundle without %s is refused', (file, message) => {
  expect(() => findBundle(bundleWith({ [file]: null }))).toThrow(message);
});

const ofVersion = (version) => bundleWith({ 'tbb_version.json': JSON.stringify({ version }) });

test.each(['13.5.9', '14.0.9', '14.5a6', '14.5', '14.5.3'])('%s is too old', (version) => {
  expect(() => findBundle(ofVersion(version))).toThrow('use 14.5.4 or later');
});

test.each(['14.5.4', '14.5.10', '15.0a4', '15.0', 'tbb-nightly.2026.07.01'])(
  '%s is new enough',
  (version) => expect(findBundle(ofVersion(version))?.version).toBe(version),
);

test('a profile is refused with the wrong kind of browser', () => {
  expect(() => setupFor({ browser: process.execPath, profile: 'tor-browser-safer' })).toThrow(
    '"tor-browser-safer" needs a Tor Browser',
  );
  expect(() => setupFor({ browser: bundleWith(), profile: 'tor-browser-like' })).toThrow(
    '"tor-browser-like" is for Firefox, but',
  );
});

test.each([
  [{ firefoxVersion: '115.9.0esr' }, 'too old'],
  [{ firefoxVersion: '140.6.0', geckodriverRequired: true }, /Marionette.*use "driver: direct"/],
])('%j is refused before anything starts', async (choice, message) => {
  await expect(startSession(choice, {}, {})).rejects.toThrow(message);
});
