// Consensuses, votes, detached signatures, version 2 statuses and bridge statuses.

import { sha1, sha256, signedPart } from '../digests.ts';
import { Malformed, type Items } from '../items.ts';
import { presence, lacking, many, maybe, one, orElse, pem, section, type Field } from '../table.ts';
import type * as types from '../types/index.ts';
import * as v from '../values.ts';
import type { Body, Lines } from './body.ts';
import { readEmbeddedCertificate } from './key-certificate.ts';
import { readEntry } from './status-entry.ts';

const SIGNED = { signature: 'directory-signature' };
const SIGNATURE = pem('SIGNATURE');

const LIFETIME = {
  validAfter: one('valid-after', v.timestamp),
  freshUntil: one('fresh-until', v.timestamp),
  validUntil: one('valid-until', v.timestamp),
};

const VERSIONS = {
  clientVersions: maybe('client-versions', v.commas),
  serverVersions: maybe('server-versions', v.commas),
};

const STATUS_V3 = {
  ...LIFETIME,
  ...VERSIONS,
  votingDelay: maybe('voting-delay', (args) => {
    const [vote, distribution] = v.words(args);
    return { voteSeconds: v.count(vote), distributionSeconds: v.count(distribution) };
  }),
  packages: many('package', v.text),
  knownFlags: one('known-flags', v.words),
  recommendedClientProtocols: maybe('recommended-client-protocols', v.spacedPairs),
  recommendedRelayProtocols: maybe('recommended-relay-protocols', v.spacedPairs),
  requiredClientProtocols: maybe('required-client-protocols', v.spacedPairs),
  requiredRelayProtocols: maybe('required-relay-protocols', v.spacedPairs),
  params: maybe('params', v.spacedIntegers),
  sharedRandPreviousValue: maybe('shared-rand-previous-value', sharedRandom),
  sharedRandCurrentValue: maybe('shared-rand-current-value', sharedRandom),
  authorities: many('dir-source', authority),
  relays: many('r', readEntry),
  footer: presence('directory-footer'),
  signatures: many('directory-signature', signature),
};

const CONSENSUS = {
  version: exactly('network-status-version', '3'),
  status: exactly('vote-status', 'consensus'),
  consensusMethod: orElse('consensus-method', v.count, () => 1),
  ...STATUS_V3,
  bandwidthWeights: maybe('bandwidth-weights', v.spacedIntegers),
};

const readConsensus = section(CONSENSUS, SIGNED);
const readMicrodescConsensus = section(
  {
    ...CONSENSUS,
    version: exactly('network-status-version', '3 microdesc'),
    relays: many('r', (args, items) => readEntry(args, items, true)),
  },
  SIGNED,
);

export function parseConsensus(items: Items, microdesc: boolean): Body<types.Consensus> {
  return signedStatus(items, microdesc ? readMicrodescConsensus : readConsensus);
}

const readVote = section(
  {
    version: exactly('network-status-version', '3'),
    status: exactly('vote-status', 'vote'),
    published: one('published', v.timestamp),
    consensusMethods: maybe('consensus-methods', (args) => v.words(args).map((n) => v.count(n))),
    ...STATUS_V3,
    flagThresholds: maybe('flag-thresholds', v.spacedPairs),
    legacyDirKey: maybe('legacy-dir-key', (args) => v.hex(args)),
    sharedRandParticipate: presence('shared-rand-participate'),
    sharedRandCommits: many('shared-rand-commit', v.word),
    bandwidthFileHeaders: maybe('bandwidth-file-headers', v.spacedPairs),
    bandwidthFileDigest: maybe('bandwidth-file-digest', (args) =>
      v.mapPairs(v.words(args), (digest) =>
        Buffer.from(digest, 'base64').toString('hex').toUpperCase(),
      ),
    ),
    certificate: one('dir-key-certificate-version', readEmbeddedCertificate),
  },
  SIGNED,
);

export function parseVote(items: Items): Body<types.Vote> {
  const firstLine = items.line;
  const vote = signedStatus(items, readVote);
  const [voter, another] = vote.authorities;
  if (!voter || another) throw new Malformed('a vote has one "dir-source" line', firstLine);
  return { nickname: voter.nickname, fingerprint: voter.identity, ...vote };
}

/** Lines that are checked but left out of the result, since the document's type implies them. */
type Framing = 'version' | 'status' | 'footer';

function signedStatus<T extends Record<Framing, boolean>>(
  items: Items,
  read: (items: Items) => T & { signatures: unknown[] },
): Omit<T, Framing> & { digest: string; digestSha256: string } {
  const firstLine = items.line;
  const lines = read(items);
  if (lines.signatures.length === 0) throw lacking('directory-signature', firstLine);
  const { version: _version, status: _status, footer: _footer, ...rest } = lines as T;
  const signed = signedPart(items.raw, 'status', items.text);
  return { digest: sha1(signed), digestSha256: sha256(signed), ...rest };
}

const readDetached = section<Lines<types.DetachedSignatures>>({
  consensusDigest: one('consensus-digest', (args) => v.hex(args)),
  ...LIFETIME,
  additionalDigests: many('additional-digest', (args) => {
    const [flavor, algorithm, digest = ''] = v.words(args);
    const bytes = algorithm === 'sha256' ? 32 : digest.length >> 1;
    return { flavor: v.word(flavor), algorithm: v.word(algorithm), digest: v.hex(digest, bytes) };
  }),
  additionalSignatures: many('additional-signature', (args, items) => {
    const [flavor, ...rest] = v.words(args);
    return { flavor: v.word(flavor), ...signature(rest.join(' '), items) };
  }),
  signatures: many('directory-signature', signature),
});

export function parseDetachedSignatures(items: Items): Body<types.DetachedSignatures> {
  return { ...readDetached(items), digest: sha1(items.raw), digestSha256: sha256(items.raw) };
}

const readStatusV2 = section(
  {
    version: exactly('network-status-version', '2'),
    source: one('dir-source', (args) => {
      const [hostname, address, dirPort] = v.words(args);
      return { hostname: v.word(hostname), address: v.ipv4(address), dirPort: v.port(dirPort) };
    }),
    fingerprint: one('fingerprint', (args) => v.hex(args)),
    contact: maybe('contact', v.text),
    published: one('published', v.timestamp),
    dirOptions: maybe('dir-options', v.words),
    ...VERSIONS,
    signingKey: one('dir-signing-key', pem('RSA PUBLIC KEY')),
    relays: many('r', readEntry),
    signer: one('directory-signature', (args, items) => ({
      nickname: v.nickname(args),
      signature: SIGNATURE(args, items),
    })),
  },
  SIGNED,
);

export function parseStatusV2(items: Items): Body<types.StatusV2> {
  const { version: _, source, signer, ...lines } = readStatusV2(items);
  const digest = sha1(signedPart(items.raw, 'statusV2', items.text));
  return { ...source, ...signer, digest, ...lines };
}

const readBridgeStatus = section<Lines<types.BridgeStatus>>({
  published: one('published', v.timestamp),
  fingerprint: maybe('fingerprint', (args) => v.hex(args)),
  flagThresholds: maybe('flag-thresholds', v.spacedPairs),
  relays: many('r', readEntry),
});

export function parseBridgeStatus(items: Items): Body<types.BridgeStatus> {
  return { digest: sha1(items.raw), ...readBridgeStatus(items) };
}

const readAuthorityDetails = section(
  { contact: maybe('contact', v.text), voteDigest: maybe('vote-digest', (args) => v.hex(args)) },
  { nested: true },
);

function authority(args: string, items: Items): types.Authority {
  const [nickname, identity, hostname, address, dirPort, orPort] = v.words(args);
  return {
    // Not `v.nickname`, since an authority's name can end in `-legacy`.
    nickname: v.word(nickname),
    identity: v.hex(identity),
    hostname: v.word(hostname),
    address: v.ipv4(address),
    dirPort: v.port(dirPort),
    orPort: v.port(orPort),
    ...readAuthorityDetails(items),
  };
}

function signature(args: string, items: Items): types.DirectorySignature {
  const words = v.words(args);
  const [algorithm = '', identity, key] = words.length > 2 ? words : ['sha1', ...words];
  return {
    algorithm,
    identity: v.hex(identity),
    signingKeyDigest: v.hex(key),
    signature: SIGNATURE(args, items),
  };
}

function sharedRandom(args: string): types.SharedRandom {
  const [reveals, value] = v.words(args);
  return { reveals: v.count(reveals), value: v.key32(value) };
}

function exactly(keyword: string, value: string): Field<true> {
  return one(keyword, (args) => args === value || v.refuse(args, `"${value}"`));
}
