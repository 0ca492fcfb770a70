// Where the server listens, and what makes a token.

import { isIP } from 'node:net';
import { InputError } from '../../errors.ts';

export const DEFAULT_LISTEN = '127.0.0.1:9380';

export interface Address {
  host: string;
  port: number;
}

/** A port alone means loopback. */
export function parseListen(text: string): Address {
  const [, v6, name, port] = /^(?:\[([\da-f:.]+)\]:|([\w.-]+):)?(\d{1,5})$/i.exec(text) ?? [];
  if (port === undefined || Number(port) > 65_535) {
    throw new InputError(
      `cannot listen on "${text}"; give a port, or HOST:PORT such as ${DEFAULT_LISTEN}`,
    );
  }
  return { host: v6 ?? name ?? '127.0.0.1', port: Number(port) };
}

export function isLoopback(host: string): boolean {
  return host === 'localhost' || host === '::1' || (isIP(host) === 4 && host.startsWith('127.'));
}

/** It has to fit in a header. */
export const TOKEN = /^[\x21-\x7e]{1,512}$/;
export const TOKEN_RULE = 'must be 1 to 512 ASCII characters, without spaces';
