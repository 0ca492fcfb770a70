// Extra-info descriptors of relays and bridges: their histories and statistics.

import type { Items } from '../items.ts';
import { many, maybe, one, section } from '../table.ts';
import type { ConnectionUse, ExtraInfo, NoisyCount, Period } from '../types/index.ts';
import * as v from '../values.ts';
import type { Body, Lines } from './body.ts';
import { DESCRIPTOR_LINES, withDigests, type SignatureLines } from './descriptor.ts';

type Names = Pick<ExtraInfo, 'nickname' | 'fingerprint'>;

const readLines = section<Lines<ExtraInfo, keyof Names> & SignatureLines & { names: Names }>(
  {
    names: one('extra-info', (args) => {
      const [nickname, fingerprint] = v.words(args);
      return { nickname: v.nickname(nickname), fingerprint: v.hex(fingerprint) };
    }),
    ...DESCRIPTOR_LINES,
    ipv6ReadHistory: maybe('ipv6-read-history', v.history),
    ipv6WriteHistory: maybe('ipv6-write-history', v.history),
    overloadRatelimits: maybe('overload-ratelimits', (args) => {
      const [rate, burst, reads, writes] = v.words(args).slice(3);
      return {
        ...v.overload(args),
        rateLimit: v.count(rate),
        burstLimit: v.count(burst),
        readCount: v.count(reads),
        writeCount: v.count(writes),
      };
    }),
    overloadFdExhausted: maybe('overload-fd-exhausted', v.overload),
    geoipDbDigest: maybe('geoip-db-digest', (args) => v.hex(args)),
    geoip6DbDigest: maybe('geoip6-db-digest', (args) => v.hex(args)),
    geoipStartTime: maybe('geoip-start-time', v.timestamp),
    geoipClientOrigins: maybe('geoip-client-origins', v.commaCounts),
    dirreqStatsEnd: maybe('dirreq-stats-end', period),
    dirreqV2Ips: maybe('dirreq-v2-ips', v.commaCounts),
    dirreqV3Ips: maybe('dirreq-v3-ips', v.commaCounts),
    dirreqV2Reqs: maybe('dirreq-v2-reqs', v.commaCounts),
    dirreqV3Reqs: maybe('dirreq-v3-reqs', v.commaCounts),
    dirreqV2Share: maybe('dirreq-v2-share', percent),
    dirreqV3Share: maybe('dirreq-v3-share', percent),
    dirreqV2Resp: maybe('dirreq-v2-resp', v.commaCounts),
    dirreqV3Resp: maybe('dirreq-v3-resp', v.commaCounts),
    dirreqV2DirectDl: maybe('dirreq-v2-direct-dl', v.commaCounts),
    dirreqV3DirectDl: maybe('dirreq-v3-direct-dl', v.commaCounts),
    dirreqV2TunneledDl: maybe('dirreq-v2-tunneled-dl', v.commaCounts),
    dirreqV3TunneledDl: maybe('dirreq-v3-tunneled-dl', v.commaCounts),
    dirreqReadHistory: maybe('dirreq-read-history', v.history),
    dirreqWriteHistory: maybe('dirreq-write-history', v.history),
    entryStatsEnd: maybe('entry-stats-end', period),
    entryIps: maybe('entry-ips', v.commaCounts),
    cellStatsEnd: maybe('cell-stats-end', period),
    cellProcessedCells: maybe('cell-processed-cells', deciles),
    cellQueuedCells: maybe('cell-queued-cells', deciles),
    cellTimeInQueue: maybe('cell-time-in-queue', deciles),
    cellCircuitsPerDecile: maybe('cell-circuits-per-decile', v.count),
    connBiDirect: maybe('conn-bi-direct', connectionUse),
    ipv6ConnBiDirect: maybe('ipv6-conn-bi-direct', connectionUse),
    exitStatsEnd: maybe('exit-stats-end', period),
    exitKibibytesWritten: maybe('exit-kibibytes-written', v.commaCounts),
    exitKibibytesRead: maybe('exit-kibibytes-read', v.commaCounts),
    exitStreamsOpened: maybe('exit-streams-opened', v.commaCounts),
    bridgeStatsEnd: maybe('bridge-stats-end', period),
    bridgeIps: maybe('bridge-ips', v.commaCounts),
    bridgeIpVersions: maybe('bridge-ip-versions', v.commaCounts),
    bridgeIpTransports: maybe('bridge-ip-transports', v.commaCounts),
    transports: many('transport', (args) => {
      const [name, address, ...rest] = v.words(args);
      return { name: v.word(name), address, arguments: rest.join(' ') || undefined };
    }),
    hidservStatsEnd: maybe('hidserv-stats-end', period),
    hidservRendRelayedCells: maybe('hidserv-rend-relayed-cells', noisyCount),
    hidservDirOnionsSeen: maybe('hidserv-dir-onions-seen', noisyCount),
    hidservV3StatsEnd: maybe('hidserv-v3-stats-end', period),
    hidservRendV3RelayedCells: maybe('hidserv-rend-v3-relayed-cells', noisyCount),
    hidservDirV3OnionsSeen: maybe('hidserv-dir-v3-onions-seen', noisyCount),
    paddingCounts: maybe('padding-counts', (args) => {
      const [interval, rest] = v.periodAnd(args);
      return { ...interval, counts: v.mapPairs(rest, v.count) };
    }),
  },
  { signature: 'router-signature' },
);

export function parseExtraInfo(items: Items, bridge: boolean): Body<ExtraInfo> {
  const firstLine = items.line;
  const { names, ...lines } = readLines(items);
  return { ...names, ...withDigests(lines, items, firstLine, bridge) };
}

function period(args: string): Period {
  return v.periodAnd(args)[0];
}

function percent(args: string): number {
  return args.endsWith('%') ? v.decimal(args.slice(0, -1)) : v.refuse(args, 'a percentage');
}

function deciles(args: string): number[] {
  return v.commas(args).map((each) => v.decimal(each));
}

function connectionUse(args: string): ConnectionUse {
  const [interval, [list = '']] = v.periodAnd(args);
  const [below, read, write, both] = v.commas(list);
  return {
    ...interval,
    below: v.count(below),
    read: v.count(read),
    write: v.count(write),
    both: v.count(both),
  };
}

function noisyCount(args: string): NoisyCount {
  const [value, ...parameters] = v.words(args);
  return { value: v.decimal(value), parameters: v.mapPairs(parameters, v.decimal) };
}
