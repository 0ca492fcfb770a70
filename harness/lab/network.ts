// The lab's Tor network: one directory authority and four relays, all real tor processes.

import { execFile } from 'node:child_process';
import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import { mkdir, readFile, writeFile } from 'node:fs/promises';
import { get, type IncomingMessage } from 'node:http';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import { EnvironmentError, messageOf } from '../../errors.ts';
import { allOrFirstError } from '../../promises.ts';
import { now } from '../clock.ts';
import { LOOPBACK } from '../process/listener.ts';
import type { Owner } from '../process/owner.ts';
import { findTorGencert } from '../setup/programs.ts';
import type { Control } from '../tor/control.ts';
import { startDaemon, writeConfig, type Daemon } from '../tor/daemon.ts';
import { quoteForTor } from '../tor/words.ts';

export interface NetworkOptions {
  binary: string;
  folder: string;
  resolverPort: number;
  signal: AbortSignal;
}

export interface LabRelay {
  nickname: string;
  fingerprint: string;
  orPort: number;
}

export interface TorNetwork {
  /** The lines that make a tor a member of this network and of no other. */
  torrc: string[];
  dirPort: number;
  relays: LabRelay[];
  daemons: Daemon[];
}

const RELAYS = ['relay1', 'relay2', 'relay3', 'relay4'];
const AUTHORITY = 'authority';
const VOTING_INTERVAL_S = 1800;
const STEP_TIMEOUT_MS = 60_000;

export async function startNetwork(options: NetworkOptions, owner: Owner): Promise<TorNetwork> {
  const { binary, folder, signal } = options;
  const [dirPort = 0, ...orPorts] = await freePorts(2 + RELAYS.length);
  const identity = await makeAuthorityKeys(binary, join(folder, AUTHORITY), dirPort);
  const torrc = [
    'TestingTorNetwork 1',
    `DirAuthority ${AUTHORITY} orport=${orPorts[0]} no-v2 v3ident=${identity.v3} ${LOOPBACK}:${dirPort} ${identity.relay}`,
    // The kernel routes nothing with this source address off the machine.
    `OutboundBindAddress ${LOOPBACK}`,
  ];
  const resolvConf = join(folder, 'resolv.conf');
  await writeFile(resolvConf, `nameserver ${LOOPBACK}:${options.resolverPort}\n`);

  const relays: LabRelay[] = [];
  const start = async (nickname: string, orPort = 0, role: string[]): Promise<Daemon> => {
    const daemon = await startDaemon({
      binary,
      folder: join(folder, nickname),
      torrc: [...torrc, ...relayLines(nickname, orPort, resolvConf), ...role],
      name: `the lab's ${nickname} (${binary})`,
      signal,
    });
    owner.own(daemon);
    relays.push({ nickname, orPort, fingerprint: await daemon.control.getInfo('fingerprint') });
    return daemon;
  };
  // The relays retry a failed upload only after a minute, so the authority must listen first.
  const authority = await start(AUTHORITY, orPorts[0], authorityLines(dirPort));
  const starts = RELAYS.map((nickname, i) => start(nickname, orPorts[i + 1], EXIT_LINES));
  const daemons = [authority, ...(await allOrFirstError(starts))];

  const knows = async (control: Control, key: string, keyword: string): Promise<boolean> => {
    const lines = (await control.getInfo(key)).split('\n');
    return lines.filter((line) => line.startsWith(keyword)).length === daemons.length;
  };
  await until('its relays to register', signal, () =>
    knows(authority.control, 'desc/all-recent', 'router '),
  );
  await voteNow(authority.control);
  await until('its first consensus', signal, () => servesConsensus(dirPort));
  // The relays asked for the consensus before there was one, and are now waiting to retry. A reload
  // makes them ask again at once.
  for (const { control } of daemons.slice(1)) await control.command('SIGNAL RELOAD');
  for (const { control } of daemons) {
    await until('its relays to learn the consensus', signal, () =>
      knows(control, 'md/all', 'ntor-onion-key '),
    );
  }
  return { torrc, dirPort, relays, daemons };
}

function relayLines(nickname: string, orPort: number, resolvConf: string): string[] {
  return [
    `Nickname ${nickname}`,
    `Address ${LOOPBACK}`,
    'AddressDisableIPv6 1',
    `ORPort ${LOOPBACK}:${orPort}`,
    'SocksPort 0',
    'AssumeReachable 1',
    'ContactInfo torperf2 lab',
    'NumCPUs 1',
    // Reading these takes most of a tor's start-up time, and loopback is in no country.
    'GeoIPFile /dev/null',
    'GeoIPv6File /dev/null',
    `ServerDNSResolvConfFile ${quoteForTor(resolvConf)}`,
    'ServerDNSDetectHijacking 0',
    'ServerDNSTestAddresses ""',
    'ServerDNSAllowNonRFC953Hostnames 1',
  ];
}

/** A policy that accepts only loopback is summarised as "reject 1-65535", and nothing loads. */
const EXIT_LINES = ['ExitRelay 1', 'ExitPolicy accept *4:*', 'ExitPolicy reject *6:*'];

function authorityLines(dirPort: number): string[] {
  return [
    'AuthoritativeDirectory 1',
    'V3AuthoritativeDirectory 1',
    `DirPort ${LOOPBACK}:${dirPort}`,
    'ExitRelay 0',
    `V3AuthVotingInterval ${VOTING_INTERVAL_S}`,
    `TestingV3AuthInitialVotingInterval ${VOTING_INTERVAL_S}`,
    'TestingV3AuthInitialVoteDelay 2',
    'TestingV3AuthInitialDistDelay 2',
    // Far enough off that no vote is held before every relay has registered.
    `TestingV3AuthVotingStartOffset ${offsetIn(VOTING_INTERVAL_S / 2)}`,
    'TestingDirAuthVoteGuard *',
    'TestingDirAuthVoteHSDir *',
    `TestingDirAuthVoteExit ${RELAYS.join(',')}`,
    // On loopback tor would learn a build timeout of some 50 ms, which a busy machine would exceed.
    'ConsensusParams cbtmintimeout=1500',
  ];
}

/** tor votes at fixed times on the wall clock, so this moves the next such time to 2 s from now. */
async function voteNow(authority: Control): Promise<void> {
  await authority.command(`SETCONF TestingV3AuthVotingStartOffset=${offsetIn(2)}`);
}

/** A consensus is served a moment after it is published, once it has been compressed. */
async function servesConsensus(port: number): Promise<boolean> {
  const path = '/tor/status-vote/current/consensus-microdesc.z';
  const request = get({ host: LOOPBACK, port, path, agent: false });
  const [response] = (await once(request, 'response')) as [IncomingMessage];
  return response.resume().statusCode === 200;
}

/** The offset that makes a voting interval begin this many seconds from now. */
function offsetIn(seconds: number): number {
  return (Math.floor(Date.now() / 1000) + seconds) % VOTING_INTERVAL_S;
}

async function makeAuthorityKeys(
  binary: string,
  folder: string,
  dirPort: number,
): Promise<{ v3: string; relay: string }> {
  const keys = join(folder, 'keys');
  await mkdir(keys, { recursive: true, mode: 0o700 });
  const run = (command: string, args: string[]): Promise<unknown> => {
    const running = promisify(execFile)(command, args, { cwd: keys });
    running.child.stdin?.on('error', () => {}).end('\n');
    return running.catch((cause) => {
      const said = messageOf(cause).replace(/\s+/g, ' ');
      throw new EnvironmentError(`cannot make the lab's keys: ${said}`, { cause });
    });
  };
  const gencert = `--create-identity-key --passphrase-fd 0 -m 24 -a ${LOOPBACK}:${dirPort}
    -i authority_identity_key -s authority_signing_key -c authority_certificate`;
  await allOrFirstError([
    run(findTorGencert(binary), gencert.split(/\s+/)),
    // Listing the fingerprint makes the relay's keys and opens no port.
    writeConfig(folder, ['ORPort auto'], []).then((config) =>
      run(binary, [...config, '--list-fingerprint']),
    ),
  ]);
  const digestIn = async (path: string): Promise<string> =>
    /\b[0-9A-F]{40}\b/.exec(await readFile(path, 'utf8'))?.[0] ?? '';
  return {
    v3: await digestIn(join(keys, 'authority_certificate')),
    relay: await digestIn(join(folder, 'fingerprint')),
  };
}

/**
 * Picks ports below the ephemeral range, so that no outgoing connection takes one before tor does.
 */
async function freePorts(count: number): Promise<number[]> {
  const ports = new Set<number>();
  for (let tries = 0; ports.size < count; tries++) {
    const port = randomInt(10_000, 32_768);
    const server = createServer().listen(port, LOOPBACK);
    try {
      await once(server, 'listening');
      ports.add(port);
      await once(server.close(), 'close');
    } catch (cause) {
      if (tries < 100) continue;
      throw new EnvironmentError(`cannot listen on loopback: ${messageOf(cause)}`, { cause });
    }
  }
  return [...ports];
}

/** tor announces no event for these steps, so they are polled. */
async function until(
  what: string,
  signal: AbortSignal,
  done: () => Promise<boolean>,
): Promise<void> {
  for (const end = now() + STEP_TIMEOUT_MS; !(await done()); await sleep(50, null, { signal })) {
    if (now() > end) throw new EnvironmentError(`the lab waited 60 s for ${what}`);
  }
}
