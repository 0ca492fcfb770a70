// Framing and words of the control protocol.

import fc from 'fast-check';
import { expect, test } from 'vitest';
import { MalformedReplyError, ReplyDecoder } from '../../../../harness/tor/replies.ts';
import { parseWords, quoteForTor } from '../../../../harness/tor/words.ts';

const decode = (text) => new ReplyDecoder().push(Buffer.from(text));

const text = fc.oneof(
  fc.string({ unit: 'grapheme' }),
  fc.constantFrom('', '.', '..', '250 OK', '650+X'),
);
const replies = fc.array(
  fc.record({
    code: fc.constantFrom(250, 552, 650),
    body: fc.array(fc.record({ text, data: fc.array(text) }, { requiredKeys: ['text'] })),
    last: text,
  }),
);

function encode({ code, body, last }) {
  const lines = body.flatMap(({ text, data }) =>
    data
      ? [`${code}+${text}`, ...data.map((line) => line.replace(/^\./, '..')), '.']
      : [`${code}-${text}`],
  );
  return [...lines, `${code} ${last}`].map((line) => `${line}\r\n`).join('');
}

test('replies come out the same wherever their bytes are split', () => {
  fc.assert(
    fc.property(replies, fc.array(fc.integer({ min: 1, max: 40 })), (sent, sizes) => {
      const bytes = Buffer.from(sent.map(encode).join(''));
      const decoder = new ReplyDecoder();
      const received: unknown[] = [];
      for (let at = 0, i = 0; at < bytes.length; i++) {
        received.push(...decoder.push(bytes.subarray(at, (at += sizes[i % sizes.length] ?? 1))));
      }
      expect(received).toEqual(
        sent.map(({ code, body, last }) => ({ code, lines: [...body, { text: last }] })),
      );
    }),
    { seed: 1 },
  );
});

test('a data block may hold dots and lines that look like replies', () => {
  expect(decode('250+key=\r\n..\r\n250 OK\r\n\r\n.\r\n250 OK\r\n')).toEqual([
    { code: 250, lines: [{ text: 'key=', data: ['.', '250 OK', ''] }, { text: 'OK' }] },
  ]);
});

test('another protocol is malformed, and so is a reply without end', () => {
  expect(() => decode('HTTP/1.0 400 Bad Request\r\n')).toThrow(MalformedReplyError);
  expect(() => decode(`250 ${'x'.repeat(64 * 1024 * 1024)}`)).toThrow(/larger than 64 MiB/);
});

test('words are positional or keywords, known or not', () => {
  const { positional, keywords } = parseWords('7 $AB=nick,$CD~x  NEW_KEY=a=b EMPTY= "a b" last');
  expect(positional).toEqual(['7', '$AB=nick,$CD~x', 'a b', 'last']);
  expect(Object.fromEntries(keywords)).toEqual({ NEW_KEY: 'a=b', EMPTY: '' });
});

test("quoted strings take tor's escapes, and their content is never read as a keyword", () => {
  const line = String.raw`A="x \" REASON=no \\" B="\r\n\t\'" C="caf\303\251" D=""`;
  expect(Object.fromEntries(parseWords(line).keywords)).toEqual({
    A: 'x " REASON=no \\',
    B: "\r\n\t'",
    C: 'café',
    D: '',
  });
});

test('any text survives quoting, on one line', () => {
  const any = fc.oneof(fc.string({ unit: 'binary' }), fc.string({ unit: 'binary-ascii' }));
  fc.assert(
    fc.property(any, (value) => {
      expect(['\r', '\n', '\0'].filter((end) => quoteForTor(value).includes(end))).toEqual([]);
      expect(parseWords(`K=${quoteForTor(value)} next`)).toEqual({
        positional: ['next'],
        keywords: new Map([['K', value]]),
      });
      expect(() => parseWords(value)).not.toThrow();
    }),
    { seed: 1, numRuns: 500 },
  );
});
