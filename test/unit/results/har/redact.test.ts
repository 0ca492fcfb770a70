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
])('%s loses its password', (text, expected) => {
  expect([redactUrls(text), redactUrls(expected)]).toEqual([expected, expected]);
});

test.each([
  'https://a.test/@name',
  'https://a.test//logo@2x.png',
  'https://a.test:8080/a:b@c',
  'https://a.test?mail=name@b.test',
  '/go?to=https%3A%2F%2Fa.test%2F%40name',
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
  const logs = { browser: { requests: [request], page: { title: request.url } } };
  redactLogs(logs);
  expect(JSON.stringify(logs)).not.toContain('secret');
  expect(request.headers.map(({ value }) => value)).toEqual([
    'a=[redacted]; b=[redacted]',
    'Basic [redacted]',
    'http://name:redacted@b.test/',
  ]);
});
