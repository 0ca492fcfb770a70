// Checks on torrc lines, bridges, and the directory cache.

import { readdirSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { InputError } from '../../../../errors.ts';
import { bridgeDefaults, hideBridges } from '../../../../harness/tor/bridges.ts';
import { copyDirectoryCache } from '../../../../harness/tor/directory-cache.ts';
import { checkTorrcLines, setsOption } from '../../../../harness/tor/torrc.ts';
import { folderWith } from '../../../support/folder.ts';

test.each([
  'ConfluxEnabled 0',
  'Bridge obfs4 192.0.2.1:443 cert=a+b/c iat-mode=0',
  'LogTimeGranularity 1',
  'SocksTimeout\t30 # seconds',
  '# SocksPort 9050',
  '__DisablePredictedCircuits 1',
  '',
])('the torrc line %j is accepted', (line) => {
  expect(() => checkTorrcLines([line])).not.toThrow();
});

test.each([
  ['SocksPort 9050', 'SocksPort'],
  ['  socksport\t9050', 'SocksPort'],
  ['+SocksPort 9050', 'SocksPort'],
  ['/ControlPort', 'ControlPort'],
  ['DataDir here', 'DataDirectory'],
  ['__SocksPort 9050', 'SocksPort'],
  ['+__ControlP 9051', 'ControlPort'],
  ['%include more', '%include'],
])('the torrc line %j is refused as %s', (line, option) => {
  expect(() => checkTorrcLines(['ConfluxEnabled 0', line])).toThrow(InputError);
  expect(() => checkTorrcLines([line])).toThrow(`option ${option} cannot be set`);
});

test.each(['A 1\nSocksPort 1', 'A 1\rB', 'A \0', 'A 1\\'])('%j is not a single line', (line) => {
  expect(() => checkTorrcLines([line])).toThrow(/not a single line/);
});

test('an option is known by its old name, but not by a longer one', () => {
  expect(setsOption('dirserver lab 127.0.0.1:1', 'DirAuthority')).toBe(true);
  expect(setsOption('BridgeRelay 1', 'Bridge')).toBe(false);
});

test('directory documents are copied, and guards, keys and drafts are not', async () => {
  const from = folderWith({
    'cached-certs': 'new',
    state: 'guards',
    'cached-descriptors': 'bridges',
    control_auth_cookie: 'x',
  });
  const to = folderWith({ 'cached-certs': 'old' });
  await Promise.all([copyDirectoryCache(from(), to()), copyDirectoryCache(from(), to())]);
  expect(readdirSync(to())).toEqual(['cached-certs']);
  expect(readFileSync(to('cached-certs'), 'utf8')).toBe('new');
});

test('a cache that does not exist yet is empty, and one that cannot be made is an error', async () => {
  const path = folderWith({ file: '' });
  await copyDirectoryCache(path('absent'), path('a/b'));
  expect(readdirSync(path('a/b'))).toEqual([]);
  await expect(copyDirectoryCache(path(), path('file/b'))).rejects.toThrow(/ENOTDIR/);
});

test.each([
  ['whole', 'x\n-----END SIGNATURE-----\n', true],
  ['cut', 'x\n-----END SIGN', false],
  ['empty', '', false],
])('with %s certificates, copying the consensus is %j', async (_, certificates, copied) => {
  const from = folderWith({ 'cached-certs': certificates, 'cached-microdesc-consensus': 'x' });
  const to = folderWith();
  await copyDirectoryCache(from(), to());
  expect(readdirSync(to()).includes('cached-microdesc-consensus')).toBe(copied);
});

const OBFS4 = `Bridge obfs4 192.0.2.1:443 ${'AB'.repeat(20)} cert=s3cret iat-mode=0`;

test.each([
  [['Bridge 192.0.2.1:443']],
  [['bridge [2001:db8::1]:443', OBFS4]],
  [[OBFS4, 'ClientTransportPlugin meek_lite,obfs4 exec /usr/bin/obfs4proxy']],
])('the bridges in %j are used', (torrc) => {
  expect(bridgeDefaults(torrc)).toEqual(['UseBridges 1']);
});

test('bridges whose transport has no program are refused, unless they are switched off', () => {
  const torrc = [OBFS4, 'ClientTransportPlugin snowflake exec x'];
  expect(() => bridgeDefaults(torrc)).toThrow('"ClientTransportPlugin obfs4 exec PATH"');
  expect(() => bridgeDefaults([...torrc, 'UseBridges 0'])).not.toThrow();
});

test("a bridge's address, identity and arguments are hidden in tor's log, and its transport is not", () => {
  const logged = `obfs4 to 192.0.2.1:443 ID=${'ab'.repeat(20)}~nick or [2001:db8::1]:9: 'cert=s3cret'`;
  expect(hideBridges(logged, [OBFS4])).toBe(
    "obfs4 to [hidden] ID=[hidden] or [hidden]: '[hidden]'",
  );
  expect(hideBridges(logged, [])).toBe(logged);
});
