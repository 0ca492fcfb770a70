// How a client is told to use the lab's bridges.

import { expect, onTestFinished, test, vi } from 'vitest';
import { toTorSetup } from '../../../../experiments/run/setup.ts';
import { findObfs4proxy } from '../../../../harness/setup/programs.ts';

const setupOf = (options) => toTorSetup({ labBridge: 'obfs4', ...options }, () => 'tor');

test('a bridge implies the lab', () => {
  expect(setupOf({})).toMatchObject({ lab: true, labBridge: 'obfs4' });
});

test.for([
  [{ torrc: ['Bridge obfs4 127.0.0.1:1 cert=a'] }, 'Bridge cannot be set'],
  [{ torrc: ['usebridges 0'] }, 'UseBridges cannot be set'],
  [{ torrc: ['Socks5Proxy 127.0.0.1:1'] }, 'out of the lab'],
  [{ guards: 'none' }, 'UseEntryGuards cannot be set'],
  [{ torControl: '9051' }, '"labBridge" cannot apply'],
])('%j is refused beside it', ([options, message]) => {
  expect(() => setupOf(options)).toThrow(message);
});

test('a missing obfs4proxy is named, with its package', () => {
  vi.stubEnv('PATH', '');
  onTestFinished(() => void vi.unstubAllEnvs());
  expect(findObfs4proxy).toThrow('apt install obfs4proxy');
});
