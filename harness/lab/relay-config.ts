// The torrc lines and state that give each of the lab's relays its role and its weight.

import { LOOPBACK } from '../process/listener.ts';
import { quoteForTor } from '../tor/words.ts';
import { weightOf } from './draw.ts';
import { AUTHORITY, relaysWith, type LabNetwork } from './network-file.ts';

export const VOTING_INTERVAL_S = 1800;

/** An authority believes at most 10,000 KB/s, and calls 100 KB/s fast. */
const KILOBYTES_PER_WEIGHT = 100;
const DAY_S = 86_400;

const CONSENSUS = {
  // On loopback tor would learn a build timeout of some 50 ms, which a busy machine would exceed.
  cbtmintimeout: 1500,
  // A look-up lasts as long as the connect time, which must not make the exit ask again.
  exit_dns_timeout: 120_000,
  // Relays keep their idle connections for a week, as busy ones keep theirs.
  nf_conntimeout_relays: 7 * DAY_S,
};

export function relayLines(nickname: string, orPort: number, resolvConf: string): string[] {
  return [
    `Nickname ${nickname}`,
    `Address ${LOOPBACK}`,
    'AddressDisableIPv6 1',
    `ORPort ${LOOPBACK}:${orPort}`,
    'SocksPort 0',
    'AssumeReachable 1',
    'ContactInfo torperf2 lab',
    'NumCPUs 1',
    ...NO_GEOIP,
    `ServerDNSResolvConfFile ${quoteForTor(resolvConf)}`,
    'ServerDNSDetectHijacking 0',
    'ServerDNSTestAddresses ""',
    'ServerDNSAllowNonRFC953Hostnames 1',
  ];
}

/** Reading these takes most of a tor's start-up time, and loopback is in no country. */
export const NO_GEOIP = ['GeoIPFile /dev/null', 'GeoIPv6File /dev/null'];

export function roleLines(network: LabNetwork, nickname: string): string[] {
  // A policy that accepts only loopback is summarised as "reject 1-65535", and nothing loads.
  const exit = ['ExitRelay 1', 'ExitPolicy accept *4:*', 'ExitPolicy reject *6:*'];
  const lines = relaysWith(network, 'exit').includes(nickname) ? exit : ['ExitRelay 0'];
  if (!isWeighted(network)) return lines;
  const relay = network.relays[nickname];
  const kilobytes = relay ? weightOf(relay) * KILOBYTES_PER_WEIGHT : KILOBYTES_PER_WEIGHT / 2;
  return [...lines, `MaxAdvertisedBandwidth ${kilobytes * 1000} bytes`];
}

/**
 * A lone authority takes a relay's word for its weight, which is the lesser of what it may advertise
 * and what it has carried. So each begins with a history of having carried plenty.
 */
export function relayState(network: LabNetwork, nickname: string): string | undefined {
  if (!isWeighted(network) || !network.relays[nickname]) return undefined;
  const ends = new Date().toISOString().slice(0, 19).replace('T', ' ');
  const rate = 20_000_000;
  const history = (direction: string): string[] => [
    `BWHistory${direction}Ends ${ends}`,
    `BWHistory${direction}Interval ${DAY_S}`,
    `BWHistory${direction}Values ${rate},${rate}`,
    `BWHistory${direction}Maxima ${rate},${rate}`,
  ];
  return `${['Read', 'Write'].flatMap(history).join('\n')}\n`;
}

export function authorityLines(network: LabNetwork, dirPort: number): string[] {
  const parameters = Object.entries({ ...CONSENSUS, ...network.consensus });
  return [
    'AuthoritativeDirectory 1',
    'V3AuthoritativeDirectory 1',
    `DirPort ${LOOPBACK}:${dirPort}`,
    `V3AuthVotingInterval ${VOTING_INTERVAL_S}`,
    `TestingV3AuthInitialVotingInterval ${VOTING_INTERVAL_S}`,
    'TestingV3AuthInitialVoteDelay 2',
    'TestingV3AuthInitialDistDelay 2',
    // Far enough off that no vote is held before every relay has registered.
    `TestingV3AuthVotingStartOffset ${offsetIn(VOTING_INTERVAL_S / 2)}`,
    `TestingDirAuthVoteGuard ${relaysWith(network, 'guard').join(',')}`,
    'TestingDirAuthVoteGuardIsStrict 1',
    'TestingDirAuthVoteHSDir *',
    `TestingDirAuthVoteExit ${relaysWith(network, 'exit').join(',')}`,
    // Otherwise only the half of the relays that started first would count as stable.
    'AuthDirVoteStableGuaranteeMinUptime 0',
    'AuthDirVoteStableGuaranteeMTBF 0',
    `ConsensusParams ${parameters.map(([name, value]) => `${name}=${value}`).join(' ')}`,
  ];
}

/** The offset that makes a voting interval begin this many seconds from now. */
export function offsetIn(seconds: number): number {
  return (Math.floor(Date.now() / 1000) + seconds) % VOTING_INTERVAL_S;
}

/** An authority that the file does not list has to be kept out of circuits, by having no weight. */
function isWeighted({ relays }: LabNetwork): boolean {
  return !relays[AUTHORITY] || Object.values(relays).some(({ weight }) => weight !== undefined);
}
