import { expect, test } from 'vitest';
import { redact, redactLogs, redactUrls } from '../../../../results/har/redact.ts';
import { result } from '../../../support/results.ts';

test.each([
  ['http://name:secret@a.test/', 'http://name:redacted@a.test/'],
  ['https://secret@a.test/x', 'https://redacted@a.test/x'],
  ['//name:se@cr:et@a.test', '//name:redacted@a.test'],
  ['5; url=http://n:secret@a.test/', '5; url=http://n:redacted@a.test/'],
  ['<https://n:secret@a.test>; rel=x', '<https://n:redacted@a.test>; rel=x'],
  ['/go?to=http%3A%2F%2Fn%3Asecret%40a.test%2F', '/go?to=http%3A%2F%2Fn%3Aredacted%40a.test%2F'],
  ['/go?to=http%3A//n%3Asecret%40a.test/', '/go?to=http%3A//n%3Aredacted%40a.test/'],
  ['/go?to=http:%2f%2fn:secret@a.test', '/go?to=http:%2f%2fn:redacted@a.test'],
  ['/go?to=http://n:secret@a.test&b=c@d', '/go?to=http://n:redacted@a.test&b=c@d'],
  ['?a=http%253A%252F%252Fn%253Asecret%2540h', '?a=http%253A%252F%252Fn%253Aredacted%2540h'],
  ['http://n:se&cret@a.test/', 'http://n:redacted@a.test/'],
])('%s loses its password', (text, expected) => {
  expect([redactUrls(text), redactUrls(expected)]).toEqual([expected, expected]);
});

test.each([
  'https://a.test/@name',
  'https://a.test//logo@2x.png',
  'https://a.test:8080/a:b@c',
  'https://a.test?mail=name@b.test',
  '/go?to=https%3A%2F%2Fa.test%2F%40name',
  'https://a.test/?dl=https://b.test&e=name@c.test',
])('%s has none, and stays', (text) => expect(redactUrls(text)).toBe(text));

test('an older HAR loses the passwords in its URLs, headers and record', () => {
  const url = 'http://name:secret@a.test/?next=http://name:secret@b.test/';
  const headers = [{ name: 'Location', value: 'http:\\\\name:a secret@b.test' }];
  const { har } = result('id', { url, headers, finalUrl: url, title: url });
  redact(har);
  expect(JSON.stringify(har)).not.toContain('secret');
});

test('logs are redacted as a HAR is', () => {
  const headers = [
    { name: 'Cookie', value: 'a=secret; b=secret' },
    { name: 'Authorization', value: 'Basic secret' },
    { name: 'Location', value: '//name:secret@b.test/' },
  ];
  const request = { url: 'http://name:secret@a.test/', headers, response: { headers } };
  const logs = {
    url: `http://a.test/?to=${request.url}`,
    browser: { requests: [request], page: { title: request.url } },
  };
  redactLogs(logs);
  expect(JSON.stringify(logs)).not.toContain('secret');
  expect(request.headers.map(({ value }) => value)).toEqual([
    'a=[redacted]; b=[redacted]',
    'Basic [redacted]',
    'http://name:redacted@b.test/',
  ]);
});

test('a redirect with a password keeps its bytes beyond ASCII', () => {
  const value = Buffer.from('http://n:secret@a.test/café').toString('latin1');
  const request = { url: 'http://a.test/', headers: [{ name: 'Location', value }] };
  redactLogs({ url: request.url, browser: { requests: [request] } });
  expect(request.headers[0].value).toBe('http://n:redacted@a.test/caf%C3%A9');
});
