// Small directory documents for the tests of relay facts. Their signatures mean nothing.

import { parseDocuments } from '../../../directory/parse.ts';
import { HOUR, relay } from '../records.ts';

export const stamp = (at) => new Date(at).toISOString().slice(0, 19).replace('T', ' ');

const base64 = (hex) => Buffer.from(hex, 'hex').toString('base64').replace(/=/g, '');
const pem = (label) => `-----BEGIN ${label}-----\nAAAA\n-----END ${label}-----\n`;

export function parsed(text) {
  const [document] = parseDocuments(Buffer.from(text));
  if (document.type === 'error') throw document;
  return document;
}

export function consensusText(at, relays) {
  const entries = relays.map(
    ({ letter, weight, digest = relay('0') }) =>
      `r r${letter} ${base64(relay(letter))} ${base64(digest)} ${stamp(at)} 10.0.0.1 443 0
s Exit Fast\nv Tor 0.4.8.12\nw Bandwidth=${weight}\n`,
  );
  return `network-status-version 3\nvote-status consensus\nconsensus-method 33
valid-after ${stamp(at)}\nfresh-until ${stamp(at + HOUR)}\nvalid-until ${stamp(at + 3 * HOUR)}
voting-delay 300 300\nknown-flags Exit Fast
dir-source one ${relay('1')} 10.0.0.9 10.0.0.9 80 443\ncontact none\nvote-digest ${relay('2')}
${entries.join('')}directory-footer\ndirectory-signature ${relay('1')} ${relay('3')}\n${pem('SIGNATURE')}`;
}

export function server(published, { lines = '', version = '0.4.8.12' } = {}) {
  return parsed(`router rC 10.0.0.1 443 0 0\nplatform Tor ${version} on Linux
published ${stamp(published)}\nfingerprint ${'CCCC '.repeat(10).trim()}\nbandwidth 1 1 1
${lines}onion-key\n${pem('RSA PUBLIC KEY')}signing-key\n${pem('RSA PUBLIC KEY')}reject *:*
router-signature\n${pem('SIGNATURE')}`);
}

export function extraInfo(end) {
  return parsed(`extra-info rC ${relay('C')}\npublished ${stamp(end)}
write-history ${stamp(end)} (86400 s) 11,22\nread-history ${stamp(end)} (86400 s) 1,2
router-signature\n${pem('SIGNATURE')}`);
}
