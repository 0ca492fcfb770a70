// SOCKS5 messages (RFC 1928 and 1929). No I/O.

import { isIPv4, isIPv6, SocketAddress } from 'node:net';

/** Returns undefined while it needs more bytes. Bytes past `length` stay with the caller. */
export type Parser<T> = (bytes: Buffer) => { value: T; length: number } | undefined;

export interface Endpoint {
  host: string;
  port: number;
}

/** Bytes, not text: they pass through unchanged. */
export interface Credentials {
  username: Buffer;
  password: Buffer;
}

/** A request and a reply have one layout; `code` is the command or the reply code. */
export interface Addressed extends Endpoint {
  code: number;
}

export class SocksError extends Error {}

export const Method = { none: 0x00, password: 0x02, unacceptable: 0xff } as const;
export const CONNECT = 0x01;
export const Reply = {
  succeeded: 0x00,
  failure: 0x01,
  connectionRefused: 0x05,
  commandNotSupported: 0x07,
} as const;

const VERSION = 5;
const AUTH_VERSION = 1;
const AddressType = { ipv4: 1, name: 3, ipv6: 4 } as const;

export const parseGreeting: Parser<number[]> = (bytes) => {
  expectVersion(bytes, VERSION);
  const methods = counted(bytes, 1);
  return methods && { value: [...methods], length: 2 + methods.length };
};

export const parseChoice: Parser<number> = (bytes) => parseStatus(bytes, VERSION);

export const parseAuthStatus: Parser<number> = (bytes) => parseStatus(bytes, AUTH_VERSION);

export const parseCredentials: Parser<Credentials> = (bytes) => {
  expectVersion(bytes, AUTH_VERSION);
  const username = counted(bytes, 1);
  const password = username && counted(bytes, 2 + username.length);
  if (!username || !password) return undefined;
  return { value: { username, password }, length: 3 + username.length + password.length };
};

export const parseAddressed: Parser<Addressed> = (bytes) => {
  expectVersion(bytes, VERSION);
  if (bytes.length < 5) return undefined;
  const type = bytes.readUInt8(3);
  const end = 4 + addressLength(type, bytes.readUInt8(4));
  if (bytes.length < end + 2) return undefined;
  const host = decodeHost(type, bytes.subarray(4, end));
  const value = { code: bytes.readUInt8(1), host, port: bytes.readUInt16BE(end) };
  return { value, length: end + 2 };
};

export function encodeGreeting(method: number): Buffer {
  return Buffer.of(VERSION, 1, method);
}

export function encodeChoice(method: number): Buffer {
  return Buffer.of(VERSION, method);
}

export function encodeAuthSuccess(): Buffer {
  return Buffer.of(AUTH_VERSION, 0);
}

export function encodeCredentials({ username, password }: Credentials): Buffer {
  return Buffer.concat([Buffer.of(AUTH_VERSION), withCount(username), withCount(password)]);
}

/** An IPv6 address goes as a name, which tor accepts. */
export function encodeAddressed({ code, host, port }: Addressed): Buffer {
  const address = isIPv4(host)
    ? Buffer.of(AddressType.ipv4, ...host.split('.').map(Number))
    : Buffer.concat([Buffer.of(AddressType.name), withCount(Buffer.from(host, 'latin1'))]);
  return Buffer.concat([Buffer.of(VERSION, code, 0), address, Buffer.of(port >> 8, port & 0xff)]);
}

export function formatEndpoint({ host, port }: Endpoint): string {
  return `${isIPv6(host) ? `[${host}]` : host}:${port}`;
}

function expectVersion(bytes: Buffer, version: number): void {
  if (bytes.length > 0 && bytes[0] !== version) {
    throw new SocksError(`not SOCKS5: a message began with byte ${bytes[0]}, not ${version}`);
  }
}

function parseStatus(bytes: Buffer, version: number): ReturnType<Parser<number>> {
  expectVersion(bytes, version);
  return bytes.length < 2 ? undefined : { value: bytes.readUInt8(1), length: 2 };
}

function counted(bytes: Buffer, offset: number): Buffer | undefined {
  const end = offset + 1 + (bytes[offset] ?? 0);
  return bytes.length < end ? undefined : bytes.subarray(offset + 1, end);
}

function withCount(bytes: Buffer): Buffer {
  if (bytes.length > 255) throw new SocksError('a SOCKS5 field is longer than 255 bytes');
  return Buffer.concat([Buffer.of(bytes.length), bytes]);
}

function addressLength(type: number, firstByte: number): number {
  if (type === AddressType.ipv4) return 4;
  if (type === AddressType.ipv6) return 16;
  if (type === AddressType.name) return 1 + firstByte;
  throw new SocksError(`unknown SOCKS5 address type ${type}`);
}

function decodeHost(type: number, address: Buffer): string {
  if (type === AddressType.ipv4) return address.join('.');
  if (type === AddressType.name) return address.toString('latin1', 1);
  const groups = address.toString('hex').replace(/(.{4})(?!$)/g, '$1:');
  return new SocketAddress({ address: groups, family: 'ipv6' }).address;
}
