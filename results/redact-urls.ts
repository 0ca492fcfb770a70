// Leaves the passwords out of the URLs in a text.

/** Without brackets, which a URL's password cannot have. */
const REDACTED_IN_URL = 'redacted';

/**
 * A user name with no password may be a token, so it is redacted. The last `@` ends the
 * credentials. A URL that is a parameter's value ends at `&`, and is left to the next pattern.
 */
const CREDENTIALS =
  /(?<![\w./%~-])(?=\/\/)(?<![?&][^\s=&]{0,100}=\w{1,10}:)(\/\/(?:[^\s/?#@:"<>]*:)?)[^\s/?#"<>]+@/g;

/** Each delimiter of a URL inside another may be plain, escaped, or escaped several times over. */
const [COLON, SLASH, AT, QUERY, FRAGMENT] = [':', '/', '@', '?', '#'].map(
  (char) => `(?:[${char}]|%(?:25)*${char.charCodeAt(0).toString(16)})`,
);
const ANY_AT = new RegExp(`${AT}`);
const CHAR = `(?!${SLASH}|${QUERY}|${FRAGMENT})[^\\s&"<>]`;
const NESTED_CREDENTIALS = new RegExp(
  `(${COLON}${SLASH}{2}(?:(?:(?!${COLON}|${AT})${CHAR})*${COLON})?)(?:${CHAR})+(${AT})`,
  'gi',
);

/** `text` without the passwords of the URLs in it. */
export function redactUrls(text: string): string {
  // Few texts have an `@`, and looking for one is much faster than redacting.
  if (!ANY_AT.test(text)) return text;
  return text
    .replace(CREDENTIALS, `$1${REDACTED_IN_URL}@`)
    .replace(NESTED_CREDENTIALS, `$1${REDACTED_IN_URL}$2`);
}
