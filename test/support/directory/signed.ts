// Small documents of our own, signed with new keys, for tests that need no real ones.

import { createHash, generateKeyPairSync, privateEncrypt } from 'node:crypto';

const hash = (bytes, algorithm = 'sha1') => createHash(algorithm).update(bytes).digest();
const hex = (bytes) => bytes.toString('hex').toUpperCase();
const base64 = (fill, length) => Buffer.alloc(length, fill).toString('base64').replace(/=/g, '');

function newKey() {
  const { publicKey, privateKey } = generateKeyPairSync('rsa', { modulusLength: 1024 });
  const sign = (digest) => {
    const lines = privateEncrypt(privateKey, digest)
      .toString('base64')
      .match(/.{1,64}/g);
    return `-----BEGIN SIGNATURE-----\n${lines.join('\n')}\n-----END SIGNATURE-----\n`;
  };
  const digest = hash(publicKey.export({ type: 'pkcs1', format: 'der' }));
  return { pem: publicKey.export({ type: 'pkcs1', format: 'pem' }), digest, id: hex(digest), sign };
}

export const RELAY = newKey();

export function serverDescriptor(nickname = 'alpha', extra = '') {
  const text = `router ${nickname} 192.0.2.1 9001 0 0
platform Tor 0.4.8.12 on Linux
published 2024-03-01 11:00:00
bandwidth 1000 2000 1500
overload-general 1 2024-03-01 09:00:00
signing-key
${RELAY.pem}${extra}reject *:*
router-signature
`;
  return text + RELAY.sign(hash(Buffer.from(text, 'latin1')));
}

export function extraInfo(lines = '') {
  const text = `extra-info alpha ${RELAY.id}\npublished 2024-03-01 11:00:00\n${lines}router-signature\n`;
  return text + RELAY.sign(hash(text));
}

export function newAuthority(expires = '2025-01-01 00:00:00') {
  const [identity, signing] = [newKey(), newKey()];
  const text = `dir-key-certificate-version 3
fingerprint ${identity.id}
dir-key-published 2024-01-01 00:00:00
dir-key-expires ${expires}
dir-identity-key
${identity.pem}dir-signing-key
${signing.pem}dir-key-crosscert
${signing.sign(identity.digest)}dir-key-certification
`;
  return { identity, signing, certificate: text + identity.sign(hash(text)) };
}

export function status(authorities, { signers = authorities, vote = false } = {}) {
  const sources = authorities.map(
    ({ identity, certificate }) =>
      `dir-source auth ${identity.id} 192.0.2.9 192.0.2.9 80 443\ncontact nobody\n${vote ? certificate : ''}`,
  );
  const text = `network-status-version 3
vote-status ${vote ? 'vote\npublished 2024-03-01 11:50:00' : 'consensus\nconsensus-method 33'}
valid-after 2024-03-01 12:00:00
fresh-until 2024-03-01 13:00:00
valid-until 2024-03-01 15:00:00
known-flags Exit Fast
${sources.join('')}r alpha ${base64(0xab, 20)} ${base64(1, 20)} 2024-03-01 11:00:00 192.0.2.1 9001 0
s Exit Fast
v Tor 0.4.8.12
w Bandwidth=120 Unmeasured=1
p accept 80,443
r beta ${base64(0xcd, 20)} ${base64(2, 20)} 2024-02-29 23:59:59 192.0.2.2 443 80
a [2001:db8::2]:443
s Fast
w Bandwidth=7
directory-footer
`;
  const digest = hash(`${text}directory-signature `);
  const signatures = signers.map(
    ({ identity, signing }) =>
      `directory-signature ${identity.id} ${signing.id}\n${signing.sign(digest)}`,
  );
  return text + signatures.join('');
}

export const BANDWIDTHS = `1709294400\nversion=1.4.0\n=====\nbw=38 nick=alpha node_id=$${RELAY.id}\n`;
export const EXITS = `Downloaded 2024-03-01 12:00:00
ExitNode ${RELAY.id}
Published 2024-03-01 11:00:00
ExitAddress 192.0.2.1 2024-03-01 11:30:00
`;
export const MICRODESCRIPTOR = `onion-key\nntor-onion-key ${base64(3, 32)}\np accept 80\n`;
