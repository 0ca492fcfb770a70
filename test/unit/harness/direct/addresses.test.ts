// The rule on addresses. None of them is dialled.

import { expect, test } from 'vitest';
import { isPublic, literalAddress, ownAddresses } from '../../../../harness/direct/addresses.ts';

const own = ownAddresses({
  lo: [{ address: '127.0.0.1' }, { address: '::1' }],
  eth0: [{ address: '93.184.0.7' }, { address: '2a00:1:2:3::7' }, { address: 'fe80::7' }],
});
const words = (text) => text.trim().split(/\s+/);

const NOT_PUBLIC = words(`
  0.0.0.0 0.255.255.255 10.0.0.0 10.255.255.255 100.64.0.0 100.127.255.255 127.0.0.1 127.255.255.254
  169.254.0.0 169.254.255.255 172.16.0.0 172.31.255.255 192.0.0.1 192.0.2.2 192.168.0.0 192.168.255.255
  198.18.0.0 198.19.255.255 224.0.0.1 239.255.255.255 240.0.0.1 255.255.255.255 93.184.0.7`);
const PUBLIC = words(`
  1.0.0.0 9.255.255.255 11.0.0.0 100.63.255.255 100.128.0.0 126.255.255.255 128.0.0.0 169.253.255.255
  169.255.0.0 172.15.255.255 172.32.0.0 192.167.255.255 192.169.0.0 223.255.255.255 93.184.0.8`);

/** As it is, mapped in three spellings, through NAT64, and through 6to4. */
function formsOf(address) {
  const hex = Buffer.from(address.split('.').map(Number)).toString('hex');
  const groups = `${hex.slice(0, 4)}:${hex.slice(4)}`;
  return [
    address,
    `::ffff:${address}`,
    `::FFFF:${groups}`,
    `0:0:0:0:0:ffff:${groups}`,
    `64:ff9b::${address}`,
    `2002:${groups}::1`,
  ];
}

test('an IPv4 address is judged alike in each form that IPv6 gives it', () => {
  expect(NOT_PUBLIC.flatMap(formsOf).filter((address) => isPublic(address, own))).toEqual([]);
  expect(PUBLIC.flatMap(formsOf).filter((address) => !isPublic(address, own))).toEqual([]);
});

test("of IPv6, only global addresses outside this machine's own network are public", () => {
  const refused = words(`
    :: ::1 0:0:0:0:0:0:0:1 ::127.0.0.1 ::1.0.0.0 ::ffff:0:10.0.0.1 fe80::1 fe80::1%eth0 2a00::1%eth0 febf::1
    fec0::1 fc00::1 fd00::1 ff02::1 ff0e::1 100::1 64:ff9b:1::1.0.0.0 2001::1 2001:db8::1 2002::
    2a00:1:2:3::7 2a00:1:2:3:ffff::1`);
  expect(refused.filter((address) => isPublic(address, own))).toEqual([]);
  const allowed = words('2001:200::1 2606:2800::1 2a00:1:2:4::7');
  expect(allowed.filter((address) => !isPublic(address, own))).toEqual([]);
});

test('what is no address is not public', () => {
  expect(['', 'example.org', '1.2.3', '01.2.3.4'].filter((text) => isPublic(text, own))).toEqual(
    [],
  );
});

test('every spelling of an address is read as that address, and a name as none', () => {
  for (const host of words('127.0.0.1 127.0.0.1. 127.1 2130706433 0x7f.1 0X7F000001 0177.0.0.01')) {
    expect(literalAddress(host), host).toBe('127.0.0.1');
  }
  expect(['0', '::1', '[::1]'].map(literalAddress)).toEqual(['0.0.0.0', '::1', '::1']);
  for (const host of words('a.test 127.0.0.1.test 1.2.3.4.5 a@127.0.0.1 127.0.0.1:80')) {
    expect(literalAddress(host), host).toBeUndefined();
  }
});
