// The lab's Tor network: one directory authority and the relays, all real tor processes.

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
import { AUTHORITY, relaysWith } from './network-file.ts';
import { authorityLines, offsetIn, relayLines, relayState, roleLines } from './relay-config.ts';
import { startRelayLinks } from './relay-links.ts';
import { startResolver } from './resolver.ts';
import type { ServerLinks } from './server-links.ts';
import { hasLinks, type Topology } from './topology.ts';

export interface NetworkOptions {
  binary: string;
  folder: string;
  topology: Topology;
  serverLinks?: ServerLinks;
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

const STEP_TIMEOUT_MS = 60_000;

export async function startNetwork(options: NetworkOptions, owner: Owner): Promise<TorNetwork> {
  const { binary, folder, topology, signal } = options;
  const { network } = topology;
  const names = [...new Set([AUTHORITY, ...Object.keys(network.relays)])];
  const [dirPort = 0, ...orPorts] = await freePorts(1 + names.length);
  names.forEach((name, i) => topology.relayAt.set(orPorts[i] ?? 0, name));
  const identity = await makeAuthorityKeys(binary, join(folder, AUTHORITY), dirPort);
  const torrc = [
    'TestingTorNetwork 1',
    `DirAuthority ${AUTHORITY} orport=${orPorts[0]} no-v2 v3ident=${identity.v3} ${LOOPBACK}:${dirPort} ${identity.relay}`,
    // The kernel routes nothing with this source address off the machine.
    `OutboundBindAddress ${LOOPBACK}`,
  ];

  const relays: LabRelay[] = [];
  const start = async (nickname: string, extra: string[] = []): Promise<Daemon> => {
    const orPort = orPorts[names.indexOf(nickname)] ?? 0;
    const lines = await prepareRelay(nickname, orPort, options, owner);
    const daemon = await startDaemon({
      binary,
      folder: join(folder, nickname),
      torrc: [...torrc, ...lines, ...extra],
      name: `the lab's ${nickname} (${binary})`,
      signal,
    });
    owner.own(daemon);
    const fingerprint = await daemon.control.getInfo('fingerprint');
    relays[names.indexOf(nickname)] = { nickname, orPort, fingerprint };
    return daemon;
  };
  // The relays retry a failed upload only after a minute, so the authority must listen first.
  const authority = await start(AUTHORITY, authorityLines(network, dirPort));
  const daemons = [authority, ...(await allOrFirstError(names.slice(1).map((n) => start(n))))];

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
  if (hasLinks(network)) await connectEveryPair(daemons, relays, signal);
  return { torrc, dirPort, relays, daemons };
}

/** Makes its folder, its resolver and its links, and returns the torrc lines that name them. */
async function prepareRelay(
  nickname: string,
  orPort: number,
  { folder, topology, serverLinks }: NetworkOptions,
  owner: Owner,
): Promise<string[]> {
  const { network } = topology;
  const own = join(folder, nickname);
  await mkdir(own, { recursive: true, mode: 0o700 });
  const state = relayState(network, nickname);
  if (state) await writeFile(join(own, 'state'), state);

  const isExit = relaysWith(network, 'exit').includes(nickname);
  const resolver = owner.own(
    await startResolver(isExit ? serverLinks?.lookupFor(nickname) : undefined),
  );
  const resolvConf = join(own, 'resolv.conf');
  await writeFile(resolvConf, `nameserver ${LOOPBACK}:${resolver.port}\n`);

  const links = hasLinks(network) && owner.own(await startRelayLinks(nickname, topology));
  return [
    ...relayLines(nickname, orPort, resolvConf),
    ...roleLines(network, nickname),
    ...(links ? [`TCPProxy haproxy ${LOOPBACK}:${links.port}`] : []),
  ];
}

/**
 * Otherwise the first circuit over each link would wait for its TLS handshake, and early results
 * would be slower than later ones. A circuit of one hop makes a relay connect to that hop.
 */
export async function connectEveryPair(
  daemons: Daemon[],
  relays: LabRelay[],
  signal: AbortSignal,
): Promise<void> {
  const connectFrom = async ({ control }: Daemon, i: number): Promise<void> => {
    const later = relays.slice(i + 1).map(({ fingerprint }) => fingerprint);
    await until('its relays to connect to each other', signal, async () => {
      const lines = (await control.getInfo('orconn-status')).split('\n');
      const lineOf = (fingerprint: string): string | undefined =>
        lines.find((line) => line.includes(fingerprint));
      for (const fingerprint of later.filter((one) => !lineOf(one))) {
        // It refuses until it has taken in the descriptors that it has just fetched.
        await control.command(`EXTENDCIRCUIT 0 ${fingerprint} purpose=controller`).catch(() => {});
      }
      return later.every((one) => lineOf(one)?.endsWith(' CONNECTED'));
    });
  };
  await allOrFirstError(daemons.map(connectFrom));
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
export async function freePorts(count: number): Promise<number[]> {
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
export async function until(
  what: string,
  signal: AbortSignal,
  done: () => Promise<boolean>,
): Promise<void> {
  for (const end = now() + STEP_TIMEOUT_MS; !(await done()); await sleep(50, null, { signal })) {
    if (now() > end) throw new EnvironmentError(`the lab waited 60 s for ${what}`);
  }
}
