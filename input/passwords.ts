// Keeps passwords out of error messages that repeat what a user typed.

/** Limits the time spent on a huge value. Messages show far less of a value than this. */
const MAX_VALUE_LENGTH = 1000;

/**
 * Hides the password of each URL in a whole message, even a password with a slash in it. Any other
 * `@` is left alone, because messages also name files.
 */
export function withoutPasswords(message: string): string {
  return message.replace(/(:\/\/[^\s/:]*:)\S*@/g, '$1…@');
}

/**
 * The start of one value that was meant as an address, safe to show. Such a value may lack its
 * scheme, hold spaces or have a token for a user name, so this also hides whatever stands between
 * a slash, or the start, and an `@`.
 */
export function maskedAddress(value: string): string {
  return withoutPasswords(value.slice(0, MAX_VALUE_LENGTH)).replace(/(^|\/)[^/]+@/g, '$1…@');
}
