// Where the median page comes from when our own server has an address.

import { expect, test } from 'vitest';
import { resolveTargets } from '../../../../experiments/measure.ts';
import { toPageServer } from '../../../../experiments/options/server.ts';
import { transferType } from '../../../../experiments/transfer.ts';
import { joinKeptLogs } from '../../../../results/kept-logs.ts';
import { logsOf } from '../../../support/results.ts';

const publicAddress = 'Perf.test:8080';
const url = 'http://perf.test:8080/';

test('with an address, the median page is ours and implies no lab', () => {
  expect(resolveTargets({ publicAddress })).toEqual({ urls: [url], lab: false });
  expect(
    resolveTargets({ publicAddress, labRttMs: 1, targets: ['a.test', 'median-page'] }),
  ).toEqual({ urls: ['https://a.test/', url], lab: true });
});

test('the server listens on every address only outside the lab', () => {
  const hostFor = (lab, more = {}) => toPageServer({ publicAddress, ...more }, lab).listen.host;
  const hosts = [hostFor(true), hostFor(false), hostFor(false, { listen: '127.0.0.2:81' })];
  expect(hosts).toEqual(['127.0.0.1', '0.0.0.0', '127.0.0.2']);
});

test('an option that would do nothing is refused', () => {
  expect(() => resolveTargets({ publicAddress, targets: ['a.test'] })).toThrow(
    'is for median-page',
  );
  expect(() => resolveTargets({ listen: '127.0.0.1:81' })).toThrow('exits need an address');
  const options = { lab: true, tor: '/bin/sh', onionTor: '/bin/sh' };
  expect(() => transferType.create(options)).toThrow('is for our onion service');
});

test('a page that our server never sent has failed', () => {
  const joined = (served) => {
    const logs = logsOf('a');
    return joinKeptLogs({ ...logs, page: { ...logs.page, served } }).measurement;
  };
  expect(joined([{ receivedAt: 50, sentAt: 60 }, { receivedAt: 70 }])).toMatchObject({
    outcome: 'ok',
    ownServer: { requests: 2, firstRequestMs: 50, lastByteMs: 60 },
  });
  expect(joined([])).toMatchObject({ outcome: 'failed', cause: 'server:not-ours' });
});
