// What server and extra-info descriptors share: histories, Ed25519 identity, signatures and digests.

import { sha1, sha256, signedPart } from '../digests.ts';
import { parseEd25519Certificate } from '../ed25519.ts';
import type { Items } from '../items.ts';
import { lacking, maybe, one, pem } from '../table.ts';
import * as v from '../values.ts';

export interface SignatureLines {
  identityEd25519?: string;
  masterKeyEd25519?: string;
  routerSignature?: string;
  statedDigest?: string;
  statedDigestSha256?: string;
}

type WithDigests<T> = Omit<T, 'statedDigest' | 'statedDigestSha256'> & {
  digest: string;
  digestSha256?: string;
};

export const DESCRIPTOR_LINES = {
  published: one('published', v.timestamp),
  readHistory: maybe('read-history', v.history),
  writeHistory: maybe('write-history', v.history),
  identityEd25519: maybe('identity-ed25519', pem('ED25519 CERT')),
  masterKeyEd25519: maybe('master-key-ed25519', (args) => v.key32(args).slice(0, 43)),
  routerSignatureEd25519: maybe('router-sig-ed25519', v.word),
  routerSignature: maybe('router-signature', pem('SIGNATURE')),
  statedDigest: maybe('router-digest', (args) => v.hex(args)),
  statedDigestSha256: maybe('router-digest-sha256', (args) => v.base64ToHex(args, 32)),
};

/** Adds the digests, and the master key where only the certificate holds it. */
export function withDigests<T extends SignatureLines>(
  lines: T,
  items: Items,
  firstLine: number,
  bridge: boolean,
): WithDigests<T> {
  const { statedDigest, statedDigestSha256, ...rest } = lines;
  const masterKeyEd25519 = lines.masterKeyEd25519 ?? masterKey(lines.identityEd25519);
  if (bridge && !lines.routerSignature) {
    if (!statedDigest) throw lacking('router-digest', firstLine);
    return { ...rest, masterKeyEd25519, digest: statedDigest, digestSha256: statedDigestSha256 };
  }
  if (!lines.routerSignature) throw lacking('router-signature', firstLine);
  const digest = sha1(signedPart(items.raw, 'descriptor', items.text));
  // Unlike the SHA-1, this covers the signature too (dir-spec, extra-info-digest).
  return { ...rest, masterKeyEd25519, digest, digestSha256: sha256(items.raw) };
}

function masterKey(certificate: string | undefined): string | undefined {
  if (!certificate) return undefined;
  return parseEd25519Certificate(certificate)?.signedWith?.toString('base64').slice(0, 43);
}
