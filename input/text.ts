// Decodes text as people's editors and spreadsheets save it, and quotes it in messages.

/** UTF-16 is known by its byte-order mark, or by the zero bytes between ASCII characters. */
export function detectEncoding(head: Uint8Array): 'utf-8' | 'utf-16le' | 'utf-16be' {
  const [first, second] = head;
  if ((first === 0xff && second === 0xfe) || (first && second === 0)) return 'utf-16le';
  if ((first === 0xfe && second === 0xff) || (first === 0 && second)) return 'utf-16be';
  return 'utf-8';
}

/** Drops a byte-order mark. Bytes that are not text become U+FFFD, for the caller to report. */
export function decodeText(bytes: Uint8Array): string {
  return new TextDecoder(detectEncoding(bytes)).decode(bytes);
}

/** Shortens and quotes `text`. Line breaks are escaped, so that it cannot fake a second message. */
export function quote(text: string): string {
  return JSON.stringify(text.length > 60 ? `${text.slice(0, 60)}…` : text);
}
