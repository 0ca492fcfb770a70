// Checks a document's signatures and certificates, as of its own time.

import { publicDecrypt } from 'node:crypto';
import { keyDigest, pemBytes, sha1, sha256, signedPart } from './digests.ts';
import {
  ed25519FromCurve25519,
  ed25519Signs,
  parseEd25519Certificate,
  type Ed25519Certificate,
} from './ed25519.ts';
import type * as types from './types/index.ts';

export interface VerifyOptions {
  /** The key certificates of the authorities to trust. */
  certificates?: readonly types.KeyCertificate[];
  /** Server descriptors, which hold the keys that extra-info descriptors are signed with. */
  descriptors?: readonly types.ServerDescriptor[];
}

export interface Verification {
  /** `unsigned`: it has no signature. `unverifiable`: nothing is wrong, but a key is lacking. */
  status: 'valid' | 'invalid' | 'unverifiable' | 'unsigned';
  problems: string[];
}

/** Yields what is wrong, and returns what was lacking, if anything. */
type Checks = Generator<string, string | void>;
type Certificates = readonly types.KeyCertificate[];

export function verifyDocument(
  document: types.DirectoryDocument,
  options: VerifyOptions = {},
): Verification {
  const checks = checksOf(document, options);
  if (!checks) return { status: 'unsigned', problems: [] };
  const problems: string[] = [];
  let next = checks.next();
  for (; !next.done; next = checks.next()) problems.push(next.value);
  if (problems.length > 0) return { status: 'invalid', problems };
  if (next.value) return { status: 'unverifiable', problems: [next.value] };
  return { status: 'valid', problems };
}

function checksOf(
  document: types.DirectoryDocument,
  { certificates = [], descriptors = [] }: VerifyOptions,
): Checks | undefined {
  switch (document.type) {
    case 'server-descriptor':
    case 'bridge-server-descriptor':
      return document.routerSignature ? checkServerDescriptor(document) : undefined;
    case 'extra-info':
    case 'bridge-extra-info':
      return document.routerSignature ? checkExtraInfo(document, descriptors) : undefined;
    case 'dir-key-certificate-3':
      return checkCertificate(document);
    case 'network-status-consensus-3':
    case 'network-status-microdesc-consensus-3':
      return checkConsensus(document, certificates);
    case 'network-status-vote-3':
      return checkVote(document, certificates);
    case 'detached-signature-3':
      return checkDetached(document, certificates);
    case 'network-status-2':
      return checkOwnKey(document, document.signingKey, document.signature, 'statusV2');
    default:
      return undefined;
  }
}

function* checkOwnKey(
  { raw, fingerprint }: { raw: Buffer; fingerprint: string },
  key: string,
  signature: string | undefined,
  kind: Parameters<typeof signedPart>[1],
): Checks {
  if (keyDigest(key) !== fingerprint) yield 'the fingerprint is not that of the identity key';
  if (rsaSigned(key, signature) !== sha1(signedPart(raw, kind))) yield 'the RSA signature is wrong';
}

function* checkServerDescriptor(descriptor: types.ServerDescriptor): Checks {
  const { signingKey = '', onionKey, ntorOnionKey, ntorOnionKeyCrosscert, published } = descriptor;
  yield* checkOwnKey(descriptor, signingKey, descriptor.routerSignature, 'descriptor');
  const master = yield* checkEd25519Identity(descriptor);
  if (!master) return;
  const identities = descriptor.fingerprint + master.toString('hex').toUpperCase();
  if (onionKey && !rsaSigned(onionKey, descriptor.onionKeyCrosscert)?.startsWith(identities)) {
    yield 'the onion key does not certify the identity';
  }
  if (!ntorOnionKey || !ntorOnionKeyCrosscert) return yield 'the ntor cross-certificate is missing';
  const { sign, certificate } = ntorOnionKeyCrosscert;
  const ntorKey = ed25519FromCurve25519(Buffer.from(ntorOnionKey, 'base64'), sign);
  const others = [yield* checkEd25519Certificate('ntor', certificate, 10, published, ntorKey)];
  for (const family of descriptor.familyCertificates) {
    others.push(yield* checkEd25519Certificate('family', family, 12, published));
  }
  if (others.some((other) => other && !other.certifiedKey.equals(master))) {
    yield 'an ntor or family certificate is for another identity';
  }
}

function* checkExtraInfo(extra: types.ExtraInfo, known: readonly types.ServerDescriptor[]): Checks {
  yield* checkEd25519Identity(extra);
  const key = known.find((each) => each.fingerprint === extra.fingerprint)?.signingKey;
  if (!key) return `its RSA signature needs a server descriptor of ${extra.fingerprint}`;
  yield* checkOwnKey(extra, key, extra.routerSignature, 'descriptor');
}

/** Returns the master key. Descriptors from before tor 0.2.7 have none. */
function* checkEd25519Identity(
  descriptor: types.ServerDescriptor | types.ExtraInfo,
): Generator<string, Buffer | undefined> {
  const { identityEd25519, routerSignatureEd25519: signature, published, raw } = descriptor;
  if (!identityEd25519) {
    if (signature) yield 'the Ed25519 signature has no certificate';
    return undefined;
  }
  const identity = yield* checkEd25519Certificate('identity', identityEd25519, 4, published);
  if (!identity?.signedWith) return undefined;
  if (!identity.signedWith.equals(Buffer.from(descriptor.masterKeyEd25519 ?? '', 'base64'))) {
    yield 'the Ed25519 master key is not that of the certificate';
  }
  const prefix = Buffer.from('Tor router descriptor signature v1');
  const digest = Buffer.from(sha256(Buffer.concat([prefix, signedPart(raw, 'ed25519')])), 'hex');
  if (!ed25519Signs(identity.certifiedKey, digest, Buffer.from(signature ?? '', 'base64'))) {
    yield 'the Ed25519 signature is wrong';
  }
  return identity.signedWith;
}

function* checkEd25519Certificate(
  name: string,
  pem: string,
  type: number,
  at: Date,
  by?: Buffer,
): Generator<string, Ed25519Certificate | undefined> {
  const certificate = parseEd25519Certificate(pem);
  const key = by ?? certificate?.signedWith;
  if (!key || certificate?.type !== type || certificate.hasUnknownCriticalExtension) {
    yield `the ${name} certificate is malformed`;
    return undefined;
  }
  const { signed, signature, expires } = certificate;
  if (!ed25519Signs(key, signed, signature)) yield `the ${name} certificate's signature is wrong`;
  if (expires < at) yield `the ${name} certificate had expired at ${expires.toISOString()}`;
  return certificate;
}

function* checkCertificate(certificate: types.KeyCertificate): Checks {
  const { identityKey, signingKey, crosscert, certification, fingerprint } = certificate;
  yield* checkOwnKey(certificate, identityKey, certification, 'certificate');
  if (crosscert && rsaSigned(signingKey, crosscert) !== fingerprint) {
    yield 'the signing key does not certify the identity key';
  }
}

function* checkVote(vote: types.Vote, trusted: Certificates): Checks {
  const { certificate, fingerprint } = vote;
  for (const problem of checkCertificate(certificate)) yield `its certificate: ${problem}`;
  if (!isCurrent(certificate, vote)) yield 'its certificate was not in force at the time';
  const signers = yield* checkSignatures(vote.signatures, statusDigests(vote), [certificate]);
  if (!signers.has(fingerprint)) yield `${fingerprint} has not signed it`;
  if (trusted.length > 0 && !trusted.some((each) => each.fingerprint === fingerprint)) {
    return `${fingerprint} is not among the given authorities`;
  }
}

/**
 * More than half of the trusted authorities must have signed, as a tor client requires. If the
 * consensus lists more authorities than that, more than half of that number must have.
 */
function* checkConsensus(consensus: types.Consensus, trusted: Certificates): Checks {
  const current = inForce(trusted, consensus);
  const signers = yield* checkSignatures(consensus.signatures, statusDigests(consensus), current);
  const listed = consensus.authorities.filter(({ nickname }) => !nickname.endsWith('-legacy'));
  const known = new Set(current.map(({ fingerprint }) => fingerprint));
  const needed = (Math.max(listed.length, known.size) >> 1) + 1;
  if (signers.size >= needed) return undefined;
  return `it needs ${needed} signatures, and the certificates in force vouch for ${signers.size}`;
}

function* checkDetached(detached: types.DetachedSignatures, trusted: Certificates): Checks {
  const current = inForce(trusted, detached);
  const { signatures, additionalSignatures, additionalDigests, consensusDigest } = detached;
  let checked = 0;
  for (const signature of [...signatures, ...additionalSignatures]) {
    const flavor = 'flavor' in signature ? signature.flavor : 'ns';
    const digests = new Map(flavor === 'ns' ? [['sha1', consensusDigest]] : []);
    for (const each of additionalDigests) {
      if (each.flavor === flavor) digests.set(each.algorithm, each.digest);
    }
    checked += (yield* checkSignatures([signature], digests, current)).size;
  }
  const all = signatures.length + additionalSignatures.length;
  if (checked > 0 && checked === all) return undefined;
  return `the certificates in force vouch for ${checked} of its ${all} signatures`;
}

/** Returns who signed. Unknown keys and algorithms are passed over, as dir-spec asks. */
function* checkSignatures(
  signatures: types.DirectorySignature[],
  digests: Map<string, string>,
  certificates: Certificates,
): Generator<string, Set<string>> {
  const signers = new Set<string>();
  for (const { algorithm, identity, signingKeyDigest, signature } of signatures) {
    const certificate = certificates.find(
      (each) => each.fingerprint === identity && each.signingKeyDigest === signingKeyDigest,
    );
    if (!certificate || !digests.has(algorithm)) continue;
    if (rsaSigned(certificate.signingKey, signature) === digests.get(algorithm))
      signers.add(identity);
    else yield `the signature of ${identity} is wrong`;
  }
  return signers;
}

function statusDigests({ raw }: types.DocumentBase): Map<string, string> {
  const signed = signedPart(raw, 'status');
  return new Map(Object.entries({ sha1: sha1(signed), sha256: sha256(signed) }));
}

type Lifetime = Pick<types.Consensus, 'validAfter' | 'validUntil'>;

function inForce(certificates: Certificates, at: Lifetime): Certificates {
  return certificates.filter((each) => isCurrent(each, at) && checkCertificate(each).next().done);
}

function isCurrent({ published, expires }: types.KeyCertificate, at: Lifetime): boolean {
  return published <= at.validUntil && expires >= at.validAfter;
}

/** What was signed, in hex. Tor pads a bare digest, with no ASN.1 around it. */
function rsaSigned(key: string, signature = ''): string | undefined {
  try {
    return publicDecrypt(key, pemBytes(signature)).toString('hex').toUpperCase();
  } catch {
    return undefined;
  }
}
