import { expect, test } from 'vitest';
import { toRequests } from '../../../harness/browser/requests.ts';

const channel = (fields) => ({
  url: 'http://site.test/',
  method: 'GET',
  isDocument: false,
  requestHeaders: [],
  result: 'NS_OK',
  openedAt: 1000,
  stoppedAt: 2000,
  ...fields,
});

test('what an add-on blocked is left out, unless it was answered or is the page', () => {
  const aborted = { result: 'NS_ERROR_ABORT' };
  const blocked = { ...aborted, blockedByAddOn: true };
  const requests = toRequests([
    channel({ ...blocked, url: 'font' }),
    channel({ ...blocked, url: 'answered', response: { status: 200, headers: [] } }),
    channel({ ...blocked, url: 'page', isDocument: true }),
    channel({ ...aborted, url: 'aborted' }),
  ]);
  expect(requests.map(({ url }) => url)).toEqual(['answered', 'page', 'aborted']);
});
