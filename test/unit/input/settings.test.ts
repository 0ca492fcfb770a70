// The YAML reader, and the browser profiles that are read with it.

import { describe, expect, test } from 'vitest';
import { z } from 'zod';
import { InputError } from '../../../errors.ts';
import { userJs } from '../../../harness/browser/prefs.ts';
import { builtInProfiles, loadProfile } from '../../../harness/browser/profile.ts';
import { readYamlFile } from '../../../input/yaml.ts';
import { folderWith } from '../../support/folder.ts';

describe('the YAML reader', () => {
  const job = z.strictObject({ every: z.int().min(1), mode: z.enum(['on', 'off']).optional() });
  const schema = z.strictObject({ name: z.string(), jobs: z.array(job).optional() });
  const read = (content, shape: z.ZodType = schema) =>
    readYamlFile(folderWith({ 'a.yaml': content })('a.yaml'), shape);

  const utf16 = (text) => Buffer.from(text, 'utf16le');
  test.each([
    ['UTF-8', (text) => text],
    ['UTF-8 with a byte-order mark', (text) => `\uFEFF${text}`],
    ['CRLF', (text) => text.replaceAll('\n', '\r\n')],
    ['CR', (text) => text.replaceAll('\n', '\r')],
    ['UTF-16LE', (text) => utf16(`\uFEFF${text}`)],
    ['UTF-16BE', (text) => utf16(`\uFEFF${text}`).swap16()],
    ['UTF-16 without a mark', utf16],
  ])('reads %s, and counts its lines', (_, save) => {
    const text = 'name: café\njobs:\n  - every: 5\n';
    expect(read(save(text))).toEqual({ name: 'café', jobs: [{ every: 5 }] });
    expect(() => read(save(`${text}  - evry: 6\n`))).toThrow(
      'a.yaml:4: "evry" is not a setting; did you mean "every"?',
    );
  });

  test('reads JSON, anchors and merges', () => {
    expect(read('{"name": "a"}')).toEqual({ name: 'a' });
    expect(read('name: a\njobs:\n- &j {every: 1}\n- {<<: *j, mode: on}')).toMatchObject({
      jobs: [{ every: 1 }, { every: 1, mode: 'on' }],
    });
  });

  test.each([
    ['', ':1: "name" is missing'],
    ['- a', ':1: it must be a set of settings'],
    ['# note\nname: 5', ':2: "name" must be text'],
    ['name: a\ncolour: red', ':2: "colour" is not a setting; use name, jobs'],
    ['name: a\njobs:\n- every: 1\n- every: 0', ':4: "every" must be at least 1'],
    ['name: a\njobs:\n- every: 1\n  mode: of', ':4: "mode" cannot be "of"; did you mean'],
    ['name: a\nname: b', ':2: Map keys must be unique'],
    ['name: a\njobs:\n\t- every: 1', ':3: Tabs'],
    ['name: *nowhere', 'nowhere'],
    ['name: a\n---\nname: b', ':2: a second document begins here'],
  ])('refuses %j with %j', (text, message) => {
    expect(() => read(text)).toThrow(InputError);
    expect(() => read(text)).toThrow(message);
  });

  test('refuses Latin-1 in a value, but not in a comment', () => {
    const latin1 = (text) => read(Buffer.from(text, 'latin1'));
    expect(latin1('name: a # café')).toEqual({ name: 'a' });
    expect(() => latin1('\nname: café')).toThrow(':2: this line is not UTF-8');
    expect(() => latin1('\nname: a.test/#café')).toThrow(':2: this line is not UTF-8');
  });

  test('refuses what is missing, not a file, or too large', () => {
    const path = folderWith();
    expect(() => readYamlFile(path('no.yaml'), schema)).toThrow('there is no such file');
    expect(() => readYamlFile(path(), schema)).toThrow('it is not a file');
    expect(() => read('#'.repeat(256 * 1024 + 1))).toThrow('larger than 256 KiB');
  });

  test.each([
    ['brackets', '['.repeat(100_000)],
    ['dashes', `${'- '.repeat(100_000)}a`],
    ['indentation', Array.from({ length: 60 }, (_, i) => `${' '.repeat(i)}a:`).join('\n')],
    ['brackets among quoted ones', `${'["]",'.repeat(60)}1${']'.repeat(60)}`],
  ])('refuses deep nesting by %s', (_, text) => {
    expect(() => read(text, z.unknown())).toThrow(/nests more than 50 deep/);
  });

  test('refuses nesting that would exhaust the stack, and aliases that multiply', () => {
    const levels = Array.from({ length: 12 }, (_, i) => `- &a${i + 1} [${`*a${i},`.repeat(9)}]`);
    for (const text of ['["]",'.repeat(20_000), `- &a0 x\n${levels.join('\n')}`]) {
      expect(() => read(text, z.unknown())).toThrow(InputError);
    }
  });
});

describe('a profile', () => {
  test('that is built in loads, on top of the one that it extends', () => {
    expect(builtInProfiles().map((name) => loadProfile(name).name)).toContain('firefox');
    expect(loadProfile('tor-browser-like').prefs).toMatchObject({
      ...loadProfile('firefox').prefs,
      'privacy.firstparty.isolate': true,
    });
  });

  test('extends a file beside it, and in the end the firefox profile', () => {
    const path = folderWith({
      'base.yaml': 'viewport: {width: 400, height: 800}\nprefs: {a: 1, b: 1}',
      'mine.yaml': 'extends: base.yaml\nprefs: {b: two}',
    });
    expect(loadProfile(path('mine.yaml'))).toEqual({
      name: 'mine.yaml',
      browser: 'firefox',
      processPerLoad: false,
      viewport: { width: 400, height: 800 },
      prefs: { ...loadProfile('firefox').prefs, a: 1, b: 'two' },
    });
  });

  test.each([
    ['extends: p.yaml', /goes round in a circle/],
    ['extends: chrome', /no profile "chrome"; use firefox/],
    ['\nperfs: {}', /p.yaml:2: "perfs" is not a setting; did you mean "prefs"/],
    ['prefs:\n  a.b: 1.5', /p.yaml:2: "a.b" must be/],
    [
      'prefs:\n  a: 1\n  network.proxy.type: 0',
      /p.yaml:3: "network.proxy.type" is always 1, since/,
    ],
    ['prefs: {browser.download.dir: /tmp}', /"browser.download.dir" cannot be set/],
    ['extends: firefox\nbrowser: tor-browser', /is for tor-browser, but "firefox" is for firefox/],
    ['viewport: {width: 9000, height: 900}', /"width" must be at most 8000/],
  ])('that says %j is refused', (text, message) => {
    expect(() => loadProfile(folderWith({ 'p.yaml': text })('p.yaml'))).toThrow(message);
  });

  test('may repeat a fixed preference, and needs a process for each private load', () => {
    const text = 'prefs: {network.trr.mode: 5, browser.privatebrowsing.autostart: true}';
    expect(loadProfile(folderWith({ 'p.yaml': text })('p.yaml')).processPerLoad).toBe(true);
  });

  test.each([
    ['tor-browser', 4],
    ['tor-browser-safer', 2],
    ['tor-browser-safest', 1],
  ])('that extends %s keeps its browser and level', (name, level) => {
    expect(loadProfile(folderWith({ 'p.yaml': `extends: ${name}` })('p.yaml'))).toMatchObject({
      browser: 'tor-browser',
      processPerLoad: true,
      prefs: { 'browser.security_level.security_slider': level },
    });
  });

  test('cannot turn the proxy off, by a preference or by the text of one', () => {
    const text = userJs({ 'network.proxy.type': 0, a: '");\nuser_pref("b", "' }, 'downloads');
    expect(text.match(/^user_pref\("(network\.proxy\.type|b)".*/gm)).toEqual([
      'user_pref("network.proxy.type", 1);',
    ]);
  });
});
