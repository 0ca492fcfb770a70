import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { DocumentError, parseDocuments, verifyDocument } from '../../../directory/index.ts';
import { DocumentParser } from '../../../directory/parse.ts';
import { absent, readAll, samplePaths, WHERE } from '../../support/directory/samples.ts';
import * as made from '../../support/directory/signed.ts';

const parse = (text, options = {}) => [...parseDocuments(Buffer.from(text, 'latin1'), options)];
const authority = made.newAuthority();
const consensus = made.status([authority]);
const KINDS = {
  'server-descriptor': made.serverDescriptor(),
  microdescriptor: made.MICRODESCRIPTOR,
  'extra-info': made.extraInfo('read-history 2024-03-01 10:00:00 (900 s) 1,2\n'),
  'network-status-vote-3': made.status([authority], { vote: true }),
  'dir-key-certificate-3': authority.certificate,
  'network-status-consensus-3': consensus,
  'bandwidth-file': made.BANDWIDTHS,
  tordnsel: made.EXITS,
};
const ALL = Object.values(KINDS).join('');

test('documents of many types in one file are told apart, each with its exact bytes', () => {
  const documents = parse(ALL, { strict: true });
  expect(documents.map(({ type, raw }) => [type, String(raw)])).toEqual(Object.entries(KINDS));
});

test('a consensus gives each relay its own fields', () => {
  expect(parse(consensus)[0].relays).toMatchObject([
    { fingerprint: 'AB'.repeat(20), flags: ['Exit', 'Fast'], version: '0.4.8.12', bandwidth: 120 },
    { published: new Date('2024-02-29T23:59:59Z'), version: undefined, unmeasured: false },
  ]);
});

test('overload, IPv6 and version 3 onion service statistics are read', () => {
  const at = new Date('2024-03-01T09:00:00Z');
  const lines = `overload-ratelimits 1 2024-03-01 09:00:00 10 20 3 4
overload-fd-exhausted 1 2024-03-01 09:00:00
ipv6-write-history 2024-03-01 09:00:00 (900 s) 5,6
ipv6-conn-bi-direct 2024-03-01 09:00:00 (86400 s) 1,2,3,4
hidserv-rend-v3-relayed-cells -12 delta_f=2048 epsilon=0.30
`;
  expect(parse(made.extraInfo(lines))[0]).toMatchObject({
    overloadRatelimits: { at, rateLimit: 10, burstLimit: 20, readCount: 3, writeCount: 4 },
    overloadFdExhausted: { version: 1, at },
    ipv6WriteHistory: { end: at, intervalSeconds: 900, bytes: [5, 6] },
    ipv6ConnBiDirect: { below: 1, read: 2, write: 3, both: 4 },
    hidservRendV3RelayedCells: { value: -12, parameters: { delta_f: 2048, epsilon: 0.3 } },
  });
  expect(parse(made.serverDescriptor())[0].overloadGeneral).toEqual({ version: 1, at });
});

test('a bad document is reported with file and line, and the rest are read', () => {
  const good = `@type server-descriptor 1.0\n${made.serverDescriptor()}`;
  const [first, error, last] = parse(good + good.replace('2000', '2ooo') + good, { file: 'f' });
  const lines = good.split('\n').length - 1;
  expect(error.message).toBe(`f:${lines + 5}: "2ooo" is not a whole number`);
  expect(first.annotations).toEqual(['@type server-descriptor 1.0']);
  expect(last).toMatchObject({ digest: first.digest, line: lines * 2 + 2 });
});

test.each([
  ['30 February', consensus.replace('02-29', '02-30'), /"2024-02-30 23:59:59" is not a time/],
  ['hour 24', consensus.replace('23:59:59', '24:00:00'), /is not a time/],
  ['a port too high', consensus.replace('9001', '65536'), /is not a port/],
  ['a lost r line', consensus.replace('r beta', 'x beta'), /"s" comes twice for one relay/],
  ['a damaged identity', consensus.replace('alpha q', 'alpha !'), /not 20 bytes in base64/],
  ['no signature', consensus.split('directory-signature')[0], /no "directory-signature"/],
  ['a number cut short', made.BANDWIDTHS.slice(0, 33), /cut short/],
  ['a later major version', `@type tordnsel 2.0\n${made.EXITS}`, /not a type/],
  ['over 32 MiB', `router ${'a'.repeat(2 ** 25)}`, /more than 32 MiB/],
])('a document with %s is refused', (_, text, message) => {
  expect(parse(text).map((each) => each.message)).toEqual([expect.stringMatching(message)]);
});

test('lines after a signature never become fields of the signed document', () => {
  const [descriptor, rest] = parse(`${made.serverDescriptor()}contact someone else\n`);
  expect([descriptor.type, descriptor.contact, rest.type]).toEqual([
    'server-descriptor',
    undefined,
    'error',
  ]);
});

test.each([
  [made.serverDescriptor('a', 'uptime 5 \n'), { uptimeSeconds: 5 }, /ends with a space/],
  [made.serverDescriptor('a', 'contact \xe9\n'), { contact: '\ufffd' }, /not UTF-8/],
  [made.serverDescriptor('a', 'new 1\n'), { unrecognizedLines: ['new 1'] }, /not recognized/],
  [made.BANDWIDTHS.replace('=====', '===='), { relays: [{ bandwidth: 38 }] }, /terminator/],
])('quirk %# is forgiven, unless strict', (text, fields, message) => {
  expect(parse(text)).toMatchObject([fields]);
  expect(parse(text, { strict: true })[0].message).toMatch(message);
});

test.each([
  ['CRLF', Buffer.from(ALL.replaceAll('\n', '\r\n'))],
  ['a byte-order mark', Buffer.from(`\ufeff${ALL}`)],
  ['UTF-16', Buffer.from(`\ufeff${ALL}`, 'utf16le')],
  ['blank lines around it', Buffer.from(`\n\n${ALL}\n \n`)],
])('a file saved with %s has the digests of a clean one', (_, bytes) => {
  const digests = (documents) => [...documents].map((each) => each.digest ?? each.message);
  expect(digests(parseDocuments(bytes))).toEqual(digests(parse(ALL)));
});

test('a signature that lost its last newline, or gained spaces, is still read', () => {
  const text = made.serverDescriptor();
  expect(parse(text.trimEnd())[0].digestSha256).toBe(parse(text)[0].digestSha256);
  expect(parse(text.replaceAll('\n', ' \n'))[0].signingKey).toBe(made.RELAY.pem.trimEnd());
});

test('where the chunks of a stream end makes no difference', () => {
  const bytes = Buffer.from(`${ALL}@a\n@type tordnsel 1.0\n${made.EXITS}\n${ALL}`);
  const seen = (documents) =>
    documents.map((each) => [each.line, each.annotations, String(each.raw)]);
  const whole = seen([...parseDocuments(bytes)]);
  const check = (size) => {
    const parser = new DocumentParser({});
    const documents = [];
    for (let at = 0; at < bytes.length; at += size) {
      documents.push(...parser.push(bytes.subarray(at, at + size), at + size >= bytes.length));
    }
    expect(seen(documents)).toEqual(whole);
  };
  fc.assert(fc.property(fc.integer({ min: 1, max: 3000 }), check), { seed: 6, numRuns: 200 });
});

function checkDamage(originals, numRuns) {
  const insert = fc.oneof(
    fc.constantFrom('', '\n', ' ', '=', '-', '\n@', '\r\n', '\nr ', '\n-----', '9'.repeat(30)),
    fc.uint8Array({ maxLength: 3 }).map((bytes) => Buffer.from(bytes).toString('latin1')),
  );
  const edit = fc.tuple(fc.noBias(fc.nat()), fc.constantFrom(0, 1, 1, 7, 70, Infinity), insert);
  const edits = fc.array(edit, { minLength: 1, maxLength: 3 });
  let errors = 0;
  const check = (text, changes, strict) => {
    for (const [place, removed, added] of changes) {
      const at = place % (text.length + 1);
      text = text.slice(0, at) + added + text.slice(at + removed);
    }
    for (const result of parse(text, { file: 'f', strict })) {
      expect(result.line).toBeGreaterThanOrEqual(1);
      expect(result.line).toBeLessThanOrEqual(text.split('\n').length);
      if (result instanceof DocumentError) {
        expect(result.message).toMatch(/^f:\d+: ./);
        errors++;
      } else expect(verifyDocument(result).status).toMatch(/valid|unverifiable|unsigned/);
    }
  };
  fc.assert(fc.property(fc.constantFrom(...originals), edits, fc.boolean(), check), {
    seed: 6,
    numRuns,
  });
  expect(errors).toBeGreaterThan(numRuns / 2);
}

test('cut or mutated documents give errors with a place, and never a crash', () => {
  checkDamage(Object.values(KINDS), 3000);
});

test('a signed document that is cut before its last line ends is never read as whole', () => {
  for (const text of Object.values(KINDS).filter((each) => each.endsWith('-----\n'))) {
    for (let length = 1; length < text.length - 1; length++) {
      expect(parse(text.slice(0, length))[0].type, text.slice(0, length)).toBe('error');
    }
  }
});

describe.skipIf(absent)(`real documents ${WHERE}`, () => {
  test('all are read with no unrecognized line, have a type by content, and survive damage', async () => {
    const documents = await readAll(samplePaths());
    expect(documents.filter((each) => each.type === 'error')).toEqual([]);
    expect(documents.flatMap((each) => each.unrecognizedLines)).toEqual([]);
    const small = documents.filter(({ raw }) => raw.length < 40_000);
    expect(small.map(({ raw }) => parse(raw)[0].type)).toEqual(small.map(({ type }) => type));
    expect(new Set(small.map(({ type }) => type)).size).toBe(14);
    checkDamage(
      small.map(({ raw }) => raw.toString('latin1')),
      2000,
    );
  });
});
