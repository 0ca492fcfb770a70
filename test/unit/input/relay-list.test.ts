import { expect, test } from 'vitest';
import { readRelayList } from '../../../input/relay-list.ts';
import { folderWith } from '../../support/folder.ts';

const [A, B] = ['0C9B3C68', '1A0AD1B2'].map((part) => part.repeat(5));
const spaced = (text) => text.match(/.{4}/g).join(' ');

function read(content) {
  const notes = [];
  const relays = readRelayList(folderWith({ list: content })('list'), (note) => notes.push(note));
  return { relays, notes };
}

test.each([
  `${A}\n${B}`,
  `# mine\r\n\r\n$${A}~one # slow\r\n${spaced(B).toLowerCase()}\r\n`,
  `Nickname;Fingerprint;Country\none;${A};de\ntwo;${B};us\n`,
  `,0\n0,${A}\n1,${B}\n`,
  `sep=,\nrsa,contact\n${A},admin{at}a{dot}test\n${B},me {at} b.test\n`,
  `${A},one\n${B},two\n`,
  `fingerprints\n${A}, ${B}\n`,
  `ExcludeNodes $${A}=one,${B}`,
  Buffer.from(`\uFEFF"relay_fingerprint"\n"${A}"\n"${B}"`, 'utf16le'),
])('%j names both relays', (content) => {
  expect(read(content)).toEqual({ relays: [A, B], notes: [] });
});

test('a title is skipped, and that is said', () => {
  expect(read(`Slow exits, March 2025\n${A}`)).toEqual({
    relays: [A],
    notes: [expect.stringMatching(/list:1: took "Slow exits, March 2025" for a title/)],
  });
});

test.each([
  A.replace('0', 'O'),
  A.slice(1),
  `${A}0`,
  A.slice(0, 16),
  spaced(A.replace('9', 'g')),
  `slow relay ${A.replace('1', 'l').replace('B', 'X')}`,
  `${A.replace('0', 'O')},${A}`,
  `${A},moria1,${B}`,
  '9695DFC35FFEB861 moria',
  'moria1',
  'gabelmoo dannenberg',
  'Unnamed',
  'one, two',
  'moria1 tor26',
  '{de}',
  `${A},{de}`,
  'de',
  'de us',
  'exit at 192.0.2.1',
  `ExcludeNodes ${A},moria1`,
])('%j is refused, first or last', (line) => {
  expect(() => read(`${line}\n${B}`)).toThrow('Line 1');
  expect(() => read(`${B}\n${line}`)).toThrow('Line 2');
});

test('a single line is a list of relays, and no table', () => {
  expect(() => read(`gabelmoo, ${A}`)).toThrow('"gabelmoo"');
});
