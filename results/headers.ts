// Looks up HTTP headers by name.

import type { Header } from './logs.ts';

/** `name` is in lower case. */
export function valuesOf(headers: Header[], name: string): string[] {
  return headers.filter((header) => header.name.toLowerCase() === name).map(({ value }) => value);
}

export function valueOf(headers: Header[], name: string): string | undefined {
  return valuesOf(headers, name)[0];
}

/** In a `Location`, Firefox escapes each byte beyond ASCII as it is, whatever the encoding. */
export function escapeBytes(value: string): string {
  return value.replace(
    /[\x80-\xff]/g,
    (byte) => `%${byte.charCodeAt(0).toString(16).toUpperCase()}`,
  );
}
