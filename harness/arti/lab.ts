// What Arti needs in order to join the lab, and no other network.

import { once } from 'node:events';
import { mkdir, writeFile } from 'node:fs/promises';
import { get, type IncomingMessage } from 'node:http';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { EnvironmentError, messageOf } from '../../errors.ts';
import type { LabAccess, LabDescription } from '../lab/lab.ts';
import type { LabRelay } from '../lab/network.ts';
import { VOTING_INTERVAL_S } from '../lab/relay-config.ts';
import { LOOPBACK } from '../process/listener.ts';
import { PRIVATE, type Settings } from './config.ts';

export interface KnownRelay {
  id: { ed25519: string; rsa: string };
  orports: string[];
}

export interface LabEntry {
  settings: Settings;
  /** Its first guard, then its second. Empty where it chooses its own. */
  guards: KnownRelay[];
}

export async function labEntry(lab: LabDescription, access: LabAccess): Promise<LabEntry> {
  const line = /^DirAuthority .*v3ident=(\w+) \S+ (\w+)$/m.exec(lab.torrc.join('\n'));
  const [, v3ident = '', fingerprint] = line ?? [];
  const identifyAll = (relays: LabRelay[]): Promise<KnownRelay[]> =>
    Promise.all(relays.map((relay) => identify(relay, lab.dirPort)));
  const authorities = await identifyAll(lab.relays.filter((r) => r.fingerprint === fingerprint));
  const { host, port, username, password } = access.uplink;
  const user = [username, password].map(encodeURIComponent).join(':');
  const settings = {
    // Arti cannot be bound to loopback, but the uplink reaches nothing else.
    channel: { outbound_proxy: `socks5://${user}@${host}:${port}` },
    tor_network: {
      authorities: { v3idents: [v3ident], uploads: [], downloads: [], votes: [] },
      fallback_caches: authorities.map(({ id, orports }) => ({
        rsa_identity: id.rsa,
        ed_identity: id.ed25519,
        orports,
      })),
    },
    // All the relays have one address, which would make them one family.
    path_rules: { ipv4_subnet_family_prefix: 33, ipv6_subnet_family_prefix: 129 },
    // In a test network, tor's onion services change their keys every 24 votes, not every day.
    override_net_params: { hsdir_interval: (24 * VOTING_INTERVAL_S) / 60 },
    address_filter: { allow_local_addrs: true },
  };
  return { settings, guards: await identifyAll(access.guards) };
}

/** Writes them into Arti's state, as though it had used them before. */
export async function giveGuards(stateFolder: string, guards: KnownRelay[]): Promise<void> {
  if (guards.length === 0) return;
  const date = new Date().toISOString();
  const history = { added_at: date, added_by: null, confirmed_at: date, unlisted_since: null };
  const sample = {
    guards: guards.map((guard) => ({ ...guard, ...history })),
    confirmed: guards.map(({ id }) => id),
  };
  const folder = join(stateFolder, 'state');
  await mkdir(folder, PRIVATE.folder);
  await writeFile(join(folder, 'guards.json'), JSON.stringify({ default: sample }), PRIVATE.file);
}

/** Arti wants a relay's Ed25519 identity too, which is in its descriptor. */
async function identify(relay: LabRelay, dirPort: number): Promise<KnownRelay> {
  const { nickname, fingerprint, orPort } = relay;
  try {
    const path = `/tor/server/fp/${fingerprint}`;
    const request = get({ host: LOOPBACK, port: dirPort, path, agent: false });
    const [response] = (await once(request, 'response')) as [IncomingMessage];
    const ed25519 = /^master-key-ed25519 (\S+)/m.exec(await text(response))?.[1];
    if (!ed25519) throw new Error(`status ${response.statusCode}`);
    return { id: { ed25519, rsa: fingerprint }, orports: [`${LOOPBACK}:${orPort}`] };
  } catch (cause) {
    const why = messageOf(cause);
    throw new EnvironmentError(`the lab gives no descriptor of ${nickname}: ${why}`, { cause });
  }
}
