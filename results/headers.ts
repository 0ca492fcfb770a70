// Looks up HTTP headers by name.

import type { Header } from './logs.ts';

/** `name` is in lower case. */
export function valuesOf(headers: Header[], name: string): string[] {
  return headers.filter((header) => header.name.toLowerCase() === name).map(({ value }) => value);
}

export function valueOf(headers: Header[], name: string): string | undefined {
  return valuesOf(headers, name)[0];
}
