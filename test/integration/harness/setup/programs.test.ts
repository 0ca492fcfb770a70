// Finding programs on a scratch PATH.

import { symlinkSync } from 'node:fs';
import { relative } from 'node:path';
import { expect, test, vi } from 'vitest';
import { EnvironmentError } from '../../../../errors.ts';
import * as programs from '../../../../harness/setup/programs.ts';
import { Machine } from './machine.ts';

test('the cache is TORPERF2_CACHE, else under XDG_CACHE_HOME, else under the home folder', () => {
  const machine = new Machine();
  vi.stubEnv('XDG_CACHE_HOME', '/xdg');
  vi.stubEnv('HOME', '/home/ada');
  expect(programs.cacheFolder()).toBe(machine.path('cache'));
  vi.stubEnv('TORPERF2_CACHE', '');
  expect(programs.cacheFolder()).toBe('/xdg/torperf2');
  vi.stubEnv('XDG_CACHE_HOME', undefined);
  expect(programs.cacheFolder()).toBe('/home/ada/.cache/torperf2');
});

test('a missing program is an environment error that names the fix', () => {
  const machine = new Machine();
  const findGencert = () => programs.findTorGencert(machine.path('tor'));
  for (const find of [programs.findTor, programs.findBrowser, programs.findXvfb, findGencert]) {
    expect(() => find()).toThrow(EnvironmentError);
    expect(() => find()).toThrow(/PATH; run "torperf2 setup"/);
  }
});

test('firefox-esr is preferred to firefox, unless firefox is asked for', () => {
  const machine = new Machine();
  const firefox = machine.program('firefox');
  expect(programs.findBrowser()).toBe(firefox);
  const esr = machine.program('firefox-esr');
  expect(programs.findBrowser()).toBe(esr);
  expect(programs.findBrowser('firefox')).toBe(firefox);
  expect(programs.findBrowser(relative('.', firefox))).toBe(firefox);
});

test('a wrong path is an error that names the cause, never a fall-back', () => {
  const machine = new Machine();
  machine.program('firefox-esr');
  const plain = machine.write('usr/bin/plain', '');
  expect(() => programs.findBrowser(machine.path('nope'))).toThrow('it does not exist');
  expect(() => programs.findBrowser(machine.root)).toThrow('it is a folder');
  expect(() => programs.findBrowser(plain)).toThrow('it is not executable');
  expect(() => programs.findBrowser('plain')).toThrow(`${plain} is not executable`);
  expect(() => programs.findBrowser('nope')).toThrow('it is not on PATH');
  expect(() => programs.findBrowser('')).toThrow('the path is empty');
});

test('tor-gencert comes from beside the chosen tor, even through a link, before PATH', () => {
  const machine = new Machine();
  const link = machine.path('tor');
  symlinkSync(machine.program('tor', '', 'opt'), link);
  const onPath = machine.program('tor-gencert');
  expect(programs.findTorGencert(link)).toBe(onPath);
  const beside = machine.program('tor-gencert', '', 'opt');
  expect(programs.findTorGencert(link)).toBe(beside);
});

test('geckodriver comes from PATH, then the cache, and is never the launcher that downloads', () => {
  const machine = new Machine();
  machine.program('geckodriver', '', 'node_modules/.bin');
  vi.stubEnv('PATH', `${machine.path('node_modules/.bin')}:${process.env.PATH}`);
  expect(programs.findGeckodriver()).toBeUndefined();
  const cached = machine.program('geckodriver', '', 'cache/bin');
  expect(programs.findGeckodriver()).toBe(cached);
  const onPath = machine.program('geckodriver');
  expect(programs.findGeckodriver()).toBe(onPath);
});
