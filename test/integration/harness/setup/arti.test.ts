// Finding, building and refusing an Arti, with scripts standing in for it and for cargo.

import { expect, test } from 'vitest';
import { toLoadSetup } from '../../../../experiments/run/setup.ts';
import { identifyBuild } from '../../../../harness/arti/daemon.ts';
import { buildArti, checkCanBuildArti } from '../../../../harness/setup/arti.ts';
import { cacheFolder, findArti } from '../../../../harness/setup/programs.ts';
import { makeBundle } from '../../../support/bundle.ts';
import { Machine } from './machine.ts';

test('it is built for release with RPC, and then comes before one on PATH', () => {
  const machine = new Machine();
  expect(() => findArti()).toThrow('torperf2 setup --arti');
  expect(checkCanBuildArti).toThrow('needs cargo');
  const other = machine.program('arti');
  expect(findArti()).toBe(other);

  machine.program('cargo', 'mkdir -p "$R/cache/bin"; cp "$R/usr/bin/arti" "$R/cache/bin"');
  buildArti(cacheFolder(), () => {});
  expect(machine.calls('cargo')).toEqual([expect.stringMatching(/--features rpc --root \S+$/)]);
  expect(findArti()).toBe(machine.path('cache/bin/arti'));

  machine.program('cargo', 'exit 101');
  expect(() => buildArti(cacheFolder(), () => {})).toThrow(/could not build Arti.*libsqlite3-dev/);
});

test('an older one is refused, by number and not by spelling', async () => {
  const machine = new Machine();
  const identify = (version) => identifyBuild(machine.program('arti', `echo Arti ${version}`));
  await expect(identify('1.9.0')).rejects.toThrow(/is Arti 1.9.0.*setup --arti/);
  expect(await identify('2.10.0')).toEqual({ version: '2.10.0', debug: false });
});

test('a Tor Browser is refused', () => {
  const machine = new Machine();
  const browser = makeBundle(machine.path('tor-browser'));
  const options = { client: 'arti', arti: machine.program('arti'), browser, display: 'headless' };
  expect(() => toLoadSetup(options)).toThrow('cannot use "client: arti"');
});
