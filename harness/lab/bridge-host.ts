// The lab's bridges. Each starts when a client first asks for it, and runs as long as the lab.
//
// A bridge is a tor of its own, in no consensus, that stands where one of the guards does and has
// that guard's links. A client sends a line `KIND GUARD`, and gets a line of JSON.

import { readFile } from 'node:fs/promises';
import type { Socket } from 'node:net';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { messageOf } from '../../errors.ts';
import { listenOnLoopback, LOOPBACK } from '../process/listener.ts';
import { Owner } from '../process/owner.ts';
import { Parts, type Restartable } from '../process/supervised.ts';
import { onAbort } from '../process/wait.ts';
import { findObfs4proxy } from '../setup/programs.ts';
import { startDaemon } from '../tor/daemon.ts';
import { BRIDGE_KINDS, type BridgeAnswer, type BridgeKind, type LabBridge } from './bridges.ts';
import { relaysWith } from './network-file.ts';
import { connectEveryPair, freePorts, until, type LabRelay } from './network.ts';
import { relayLines } from './relay-config.ts';
import { startRelayLinks } from './relay-links.ts';
import { hasLinks, type Topology } from './topology.ts';

export interface BridgeOptions {
  binary: string;
  /** The lab's, with a folder for each relay in it. */
  folder: string;
  topology: Topology;
  /** The lines that make a tor a member of the network. */
  torrc: string[];
  relays: LabRelay[];
}

type Running = Restartable & { bridge: LabBridge };

const REQUEST = /^(\w+) (\w+)$/;
const MAX_REQUEST_BYTES = 100;

/** Clients ask on `port`. As with a relay, a bridge's death must not pass for the network's failure. */
export async function offerBridges(
  options: BridgeOptions,
  owner: Owner,
): Promise<{ port: number; died: AbortSignal }> {
  const [stop, death] = [new AbortController(), new AbortController()];
  const bridges = owner.own(new Parts(stop.signal));
  owner.own({ close: () => stop.abort() });
  const guards = relaysWith(options.topology.network, 'guard');

  async function answer(request: string): Promise<BridgeAnswer> {
    const [, name, guard = ''] = REQUEST.exec(request) ?? [];
    const kind = BRIDGE_KINDS.find((known) => known === name);
    if (!kind || !guards.includes(guard)) return { error: 'the lab has no such bridge' };
    const start = async (): Promise<Running> => {
      const running = await startBridge(kind, guard, options, stop.signal);
      onAbort(running.died, (reason) => death.abort(reason));
      return running;
    };
    try {
      return { bridge: (await bridges.get([kind, guard], start).get()).bridge };
    } catch (error) {
      return { error: messageOf(error) };
    }
  }

  function serve(socket: Socket): void {
    socket.on('data', () => socket.bytesRead > MAX_REQUEST_BYTES && socket.destroy());
    createInterface({ input: socket })
      .on('error', () => {})
      .once('line', (line) => {
        void answer(line).then((given) => socket.end(`${JSON.stringify(given)}\n`));
      });
  }
  return { port: owner.own(await listenOnLoopback(serve)).port, died: death.signal };
}

function startBridge(
  kind: BridgeKind,
  guard: string,
  options: BridgeOptions,
  stop: AbortSignal,
): Promise<Running> {
  const { binary, topology, relays } = options;
  return Owner.build(async (owner) => {
    const folder = join(options.folder, `${kind}-bridge-at-${guard}`);
    const [orPort = 0, obfs4Port = 0] = await freePorts(2);
    const links = hasLinks(topology.network) && owner.own(await startRelayLinks(guard, topology));
    const torrc = [
      ...options.torrc,
      ...relayLines(`${kind}bridge`, orPort, join(options.folder, guard, 'resolv.conf')),
      'BridgeRelay 1',
      'ExitRelay 0',
      'PublishServerDescriptor 0',
      ...(links ? [`TCPProxy haproxy ${LOOPBACK}:${links.port}`] : []),
      ...(kind === 'obfs4' ? obfs4Lines(obfs4Port) : []),
    ];
    const name = `the lab's ${kind} bridge (${binary})`;
    const daemon = owner.own(await startDaemon({ binary, folder, torrc, name, signal: stop }));
    const { control, process: child } = daemon;
    const signal = AbortSignal.any([stop, child.died]);

    // A client gets the directory from its bridge, and would wait long to ask a second time.
    await until('a bridge to learn the consensus', signal, async () => {
      const known = (await control.getInfo('md/all')).match(/^ntor-onion-key /gm);
      return known?.length === relays.length;
    });
    const fingerprint = await control.getInfo('fingerprint');
    const itself = { nickname: name, fingerprint, orPort };
    if (links) await connectEveryPair([daemon], [itself, ...relays], signal);

    const port = kind === 'obfs4' ? obfs4Port : orPort;
    const words = [`${LOOPBACK}:${port}`, fingerprint];
    const line = kind === 'obfs4' ? [kind, ...words, await obfs4Arguments(folder, signal)] : words;
    topology.relayAt.set(port, guard);
    const bridge = { line: line.join(' '), fingerprint, address: `${LOOPBACK}:${port}` };
    return { bridge, died: child.died, close: () => owner.close() };
  });
}

/** As a server, obfs4proxy has two sockets: the one that it listens on, and one to the ExtORPort. */
function obfs4Lines(port: number): string[] {
  return [
    `ServerTransportPlugin obfs4 exec ${findObfs4proxy()}`,
    `ServerTransportListenAddr obfs4 ${LOOPBACK}:${port}`,
    `ExtORPort ${LOOPBACK}:auto`,
  ];
}

/** The certificate and timing mode, from the file that obfs4proxy writes as it starts. */
async function obfs4Arguments(folder: string, signal: AbortSignal): Promise<string> {
  const path = join(folder, 'pt_state', 'obfs4_bridgeline.txt');
  let found = '';
  await until('obfs4proxy', signal, async () => {
    const text = await readFile(path, 'utf8').catch(() => '');
    found = /^Bridge obfs4 .*(cert=\S+ iat-mode=\d)$/m.exec(text)?.[1] ?? '';
    return found !== '';
  });
  return found;
}
