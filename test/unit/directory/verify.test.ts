import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { parseDocuments, verifyDocument } from '../../../directory/index.ts';
import { absent, readAll, samplePaths, SAMPLES, WHERE } from '../../support/directory/samples.ts';
import * as made from '../../support/directory/signed.ts';

const parse = (text) => [...parseDocuments(Buffer.from(text))];
const statusOf = (text, options = {}) => verifyDocument(parse(text)[0], options).status;
const certificatesOf = (list) => ({ certificates: parse(list.map((a) => a.certificate).join('')) });
const authorities = [made.newAuthority(), made.newAuthority(), made.newAuthority()];
const [first, second] = authorities;
const trusted = certificatesOf(authorities);

test('a consensus needs the signatures of most authorities, each counted once', () => {
  const signedBy = (...signers) => made.status(authorities, { signers });
  expect(statusOf(signedBy(first, second), trusted)).toBe('valid');
  expect(statusOf(signedBy(first, first), trusted)).toBe('unverifiable');
  expect(statusOf(signedBy(first, second), certificatesOf([first]))).toBe('unverifiable');
  expect(statusOf(made.status([first]), trusted)).toBe('unverifiable');
  expect(statusOf(signedBy(first, second).replace('=120', '=121'), trusted)).toBe('invalid');
});

test('a certificate counts as of the time of the document, and only if it is sound', () => {
  const expired = made.newAuthority('2024-02-01 00:00:00');
  expect(statusOf(made.status([expired]), certificatesOf([expired]))).toBe('unverifiable');
  expect(statusOf(made.status([expired], { vote: true }))).toBe('invalid');
  const prolonged = { certificate: expired.certificate.replace('2024-02-01', '2025-02-01') };
  expect(statusOf(made.status([expired]), certificatesOf([prolonged]))).toBe('unverifiable');
});

test('a vote is checked with its own certificate, and against the authorities if given', () => {
  const vote = made.status([first], { vote: true });
  expect(statusOf(vote)).toBe('valid');
  expect(statusOf(vote, certificatesOf([second]))).toBe('unverifiable');
  expect(statusOf(vote.replace('=120', '=121'))).toBe('invalid');
});

test("an extra-info descriptor needs its relay's server descriptor", () => {
  const descriptors = parse(made.serverDescriptor());
  expect(statusOf(made.extraInfo())).toBe('unverifiable');
  expect(statusOf(made.extraInfo(), { descriptors })).toBe('valid');
  expect(statusOf(made.extraInfo().replace('11:00', '11:01'), { descriptors })).toBe('invalid');
});

test('a microdescriptor is unsigned', () => {
  expect(statusOf(made.MICRODESCRIPTOR)).toBe('unsigned');
});

describe.skipIf(absent)(`real documents ${WHERE}`, () => {
  test('descriptors and certificates verify, and none does with a signed byte changed', async () => {
    const documents = (await readAll(samplePaths())).filter(({ type }) =>
      ['server-descriptor', 'dir-key-certificate-3'].includes(type),
    );
    expect(documents.some((each) => each.ntorOnionKeyCrosscert)).toBe(true);
    expect(documents.flatMap((each) => verifyDocument(each).problems)).toEqual([]);
    const check = ({ raw, digest }, place, mask) => {
      const changed = Buffer.from(raw);
      changed[place % raw.lastIndexOf('-----BEGIN')] ^= mask;
      const valid = [...parseDocuments(changed)].filter(
        (each) => each.type !== 'error' && verifyDocument(each).status === 'valid',
      );
      expect(valid.length, digest).toBe(0);
    };
    const inputs = [
      fc.constantFrom(...documents),
      fc.noBias(fc.nat()),
      fc.integer({ min: 1, max: 255 }),
    ];
    fc.assert(fc.property(...inputs, check), { seed: 6, numRuns: 500 });
  });

  test('the Ed25519 signature and the expiry of its certificate are checked', async () => {
    const [extra] = await readAll(`${SAMPLES}/stem/extrainfo_descriptor_with_ed25519`);
    expect(verifyDocument(extra).status).toBe('unverifiable');
    const [later] = parse(String(extra.raw).replace(/published 20\d\d/, 'published 2040'));
    expect(verifyDocument(later).problems).toEqual([
      expect.stringMatching(/identity certificate had expired/),
      'the Ed25519 signature is wrong',
    ]);
  });

  test('a consensus that tor signed verifies with the certificates that it cached', async () => {
    const certificates = await readAll(`${SAMPLES}/stem/cached-certs`);
    const [consensus] = await readAll(`${SAMPLES}/stem/cached-consensus`);
    expect(verifyDocument(consensus, { certificates }).status).toBe('valid');
  });
});
