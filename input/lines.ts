// Splits a stream of bytes into lines of text, whatever its encoding and line ends.

import { InputError } from '../errors.ts';
import { peek, type Chunks } from './chunks.ts';
import { unreadable } from './source.ts';
import { detectEncoding } from './text.ts';

/** Lines come in batches, because a promise for each would cost more than reading it. */
export async function* readLines(
  bytes: Chunks,
  label: string,
  maxLength: number,
): AsyncGenerator<string[]> {
  const [head, chunks] = await peek(bytes, 2);
  const decoder = new TextDecoder(detectEncoding(head));
  let [partial, count, afterReturn] = ['', 0, false];
  for await (const chunk of chunks) {
    const text = decoder.decode(chunk, { stream: true });
    if (text === '') continue;
    if (text.includes('\0')) throw unreadable(label, 'it is binary, not text');
    // A CRLF can straddle two chunks.
    const rest: string = afterReturn && text.startsWith('\n') ? text.slice(1) : text;
    afterReturn = rest.endsWith('\r');
    const lines = rest.split(rest.includes('\r') ? /\r\n?|\n/ : '\n');
    lines[0] = partial + lines[0];
    const long = lines.findIndex((line) => line.length > maxLength);
    if (long >= 0) {
      const where = `${label}:${count + long + 1}`;
      throw new InputError(`${where}: this line is longer than ${maxLength} characters`);
    }
    partial = lines.pop() ?? '';
    count += lines.length;
    yield lines;
  }
  partial += decoder.decode();
  if (partial !== '') yield [partial];
}
