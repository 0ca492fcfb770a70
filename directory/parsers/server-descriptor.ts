// Server descriptors of relays and bridges, and the microdescriptors made from them.

import { keyDigest, sha256 } from '../digests.ts';
import { Malformed, type Items } from '../items.ts';
import { presence, lacking, many, maybe, one, orElse, pem, section } from '../table.ts';
import type { Microdescriptor, ServerDescriptor } from '../types/index.ts';
import * as v from '../values.ts';
import type { Body } from './body.ts';
import { DESCRIPTOR_LINES, withDigests } from './descriptor.ts';

const RSA_KEY = pem('RSA PUBLIC KEY');
const EXIT_PATTERN = /^(\*[46]?|[\d.]+|\[[\da-f:.]+\])(\/[\d.]+)?:(\*|\d{1,5}(-\d{1,5})?)$/i;

const readServer = section(
  {
    router: one('router', (args) => {
      const [nickname, address, orPort, socksPort, dirPort] = v.words(args);
      return {
        nickname: v.nickname(nickname),
        address: v.ipv4(address),
        orPort: v.port(orPort),
        socksPort: v.port(socksPort),
        dirPort: v.port(dirPort),
      };
    }),
    ...DESCRIPTOR_LINES,
    fingerprint: maybe('fingerprint', (args) => v.hex(args.replaceAll(' ', ''))),
    bandwidths: one('bandwidth', (args) => {
      const [rate, burst, observed] = v.words(args);
      return {
        bandwidthRate: v.count(rate),
        bandwidthBurst: v.count(burst),
        bandwidthObserved: observed === undefined ? undefined : v.count(observed),
      };
    }),
    orAddresses: many('or-address', v.addressAndPort),
    platform: maybe('platform', v.text),
    protocols: maybe('proto', v.spacedPairs),
    oldProtocols: maybe('protocols', (args) => {
      const [, link = '', circuit = ''] =
        /^Link ([\d ]+) Circuit ([\d ]+)$/.exec(args) ?? v.refuse(args, 'a list of protocols');
      return { linkProtocols: v.words(link), circuitProtocols: v.words(circuit) };
    }),
    uptimeSeconds: maybe('uptime', (args, items) => {
      if (args.startsWith('-')) items.quirk('the uptime is negative');
      return v.integer(args);
    }),
    hibernating: orElse('hibernating', boolean, () => false),
    overloadGeneral: maybe('overload-general', v.overload),
    extraInfo: maybe('extra-info-digest', (args) => {
      const [digest, longer] = v.words(args);
      return {
        extraInfoDigest: v.hex(digest),
        extraInfoDigestSha256: longer && v.base64ToHex(longer, 32),
      };
    }),
    contact: maybe('contact', v.text),
    family: orElse('family', v.words, () => []),
    familyCertificates: many('family-cert', pem('FAMILY CERT')),
    exitPolicy: many(['accept', 'reject'], (args, { keyword }) =>
      EXIT_PATTERN.test(args) ? `${keyword} ${args}` : v.refuse(args, 'an exit pattern'),
    ),
    ipv6Policy: maybe('ipv6-policy', v.portPolicy),
    bridgeDistributionRequest: maybe('bridge-distribution-request', v.word),
    eventdns: maybe('eventdns', boolean),
    cachesExtraInfo: presence('caches-extra-info'),
    hiddenServiceDir: presence('hidden-service-dir'),
    allowSingleHopExits: presence('allow-single-hop-exits'),
    tunnelledDirServer: presence('tunnelled-dir-server'),
    onionKey: maybe('onion-key', RSA_KEY),
    onionKeyCrosscert: maybe('onion-key-crosscert', pem('CROSSCERT')),
    ntorOnionKey: maybe('ntor-onion-key', v.key32),
    ntorOnionKeyCrosscert: maybe('ntor-onion-key-crosscert', (args, items) => ({
      sign: Number(boolean(args)),
      certificate: pem('ED25519 CERT')(args, items),
    })),
    signingKey: maybe('signing-key', RSA_KEY),
  },
  { signature: 'router-signature' },
);

export function parseServerDescriptor(items: Items, bridge: boolean): Body<ServerDescriptor> {
  const firstLine = items.line;
  const { router, bandwidths, oldProtocols, extraInfo, ...lines } = readServer(items);
  if (!bridge && !lines.signingKey) throw lacking('signing-key', firstLine);
  const fingerprint = lines.fingerprint ?? (lines.signingKey && keyDigest(lines.signingKey));
  if (!fingerprint) throw lacking('fingerprint', firstLine);
  const version = v.torVersion(lines.platform ?? '');
  const own = Object.assign(router, bandwidths, oldProtocols, extraInfo);
  return Object.assign(own, withDigests(lines, items, firstLine, bridge), { fingerprint, version });
}

const readMicrodescriptor = section({
  // The keyword opens the document, and stands alone for a relay with no TAP key.
  onionKey: one('onion-key', (args, items) => items.object && RSA_KEY(args, items)),
  ntorOnionKey: maybe('ntor-onion-key', v.key32),
  orAddresses: many('a', v.addressAndPort),
  family: orElse('family', v.words, () => []),
  familyIds: maybe('family-ids', v.words),
  policy: maybe('p', v.portPolicy),
  ipv6Policy: maybe('p6', v.portPolicy),
  protocols: maybe('pr', v.spacedPairs),
  identities: many('id', (args) => {
    const [kind, key] = v.words(args);
    return [v.word(kind), v.word(key)] as const;
  }),
});

export function parseMicrodescriptor(items: Items): Body<Microdescriptor> {
  const lines = readMicrodescriptor(items);
  if (!lines.onionKey && !lines.ntorOnionKey) throw new Malformed('it has no onion key');
  const digest = sha256(items.raw);
  const identities = Object.fromEntries(lines.identities);
  return { ...lines, identities, digest, digestSha256: digest };
}

function boolean(args: string): boolean {
  return args === '0' || args === '1' ? args === '1' : v.refuse(args, '0 or 1');
}
