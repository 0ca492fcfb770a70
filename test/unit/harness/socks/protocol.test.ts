// SOCKS5 messages, without I/O.

import fc from 'fast-check';
import { expect, test } from 'vitest';
import * as socks from '../../../../harness/socks/protocol.ts';

const field = fc.uint8Array({ maxLength: 255, size: 'max' }).map((bytes) => Buffer.from(bytes));

function expectFraming(parse, bytes, value) {
  for (let end = 0; end < bytes.length; end++) {
    expect(parse(bytes.subarray(0, end))).toBeUndefined();
  }
  expect(parse(Buffer.concat([bytes, Buffer.from('more')]))).toEqual({
    value,
    length: bytes.length,
  });
}

test('a request is parsed only once it is whole, and leaves the bytes after it', () => {
  const request = fc.record({
    code: fc.nat(255),
    host: fc.oneof(fc.domain(), fc.ipV4(), fc.ipV6()),
    port: fc.nat(65535),
  });
  fc.assert(
    fc.property(request, (value) =>
      expectFraming(socks.parseAddressed, socks.encodeAddressed(value), value),
    ),
    { seed: 1 },
  );
});

test('credentials of any bytes come back unchanged', () => {
  fc.assert(
    fc.property(fc.record({ username: field, password: field }), (value) =>
      expectFraming(socks.parseCredentials, socks.encodeCredentials(value), value),
    ),
    { seed: 1, numRuns: 30 },
  );
});

test('a binary IPv6 address is read in its short form, and shown in brackets', () => {
  const address = Buffer.from('20010db8000000000000000000000001', 'hex');
  const { value } = socks.parseAddressed(Buffer.of(5, 1, 0, 4, ...address, 1, 187))!;
  expect(socks.formatEndpoint(value)).toBe('[2001:db8::1]:443');
});

test('other versions, unknown address types and overlong fields are SOCKS errors', () => {
  expect(() => socks.parseGreeting(Buffer.of(4))).toThrow(socks.SocksError);
  expect(() => socks.parseAddressed(Buffer.of(5, 1, 0, 9, 0))).toThrow(/address type 9/);
  expect(() => socks.encodeAddressed({ code: 1, host: 'a'.repeat(256), port: 1 })).toThrow(/255/);
});
