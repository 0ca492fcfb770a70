// The lab's own process. Its servers and links run here so that their work cannot delay our timestamps.
//
// Its arguments are the tor binary and the network as JSON. It prints one line of JSON when ready,
// and runs until SIGTERM or until one of its relays dies.

import { join } from 'node:path';
import { messageOf } from '../../errors.ts';
import { allOrFirstError } from '../../promises.ts';
import { CertificateAuthority } from '../origin/authority.ts';
import { MEDIAN_PAGE_HOSTS } from '../origin/median-page.ts';
import { startOrigin, type Origin } from '../origin/server.ts';
import { labSites } from '../origin/sites.ts';
import { Owner } from '../process/owner.ts';
import { makeScratch } from '../process/scratch.ts';
import { within } from '../process/wait.ts';
import { offerBridges } from './bridge-host.ts';
import type { LabDescription } from './lab.ts';
import type { LabNetwork } from './network-file.ts';
import { startNetwork } from './network.ts';
import { startServerLinks } from './server-links.ts';
import { hasLinks, Topology } from './topology.ts';
import { startUplink } from './uplink.ts';

const stop = new AbortController();
process.on('SIGTERM', () => stop.abort());

const [binary = 'tor', networkJson = ''] = process.argv.slice(2);
await Owner.during((owner) => host(JSON.parse(networkJson) as LabNetwork, owner)).catch((error) => {
  if (stop.signal.aborted) return;
  console.error(messageOf(error));
  process.exitCode = 1;
});

async function host(network: LabNetwork, owner: Owner): Promise<void> {
  const { signal } = stop;
  const { path: folder } = owner.own(await makeScratch('lab'));
  const topology = new Topology(network);
  const uplink = owner.own(await startUplink(topology));
  const serverLinks = hasLinks(network) ? owner.own(await startServerLinks(topology)) : undefined;
  const authority = await CertificateAuthority.create();
  const serve = async (): Promise<Origin> =>
    owner.own(await startOrigin({ authority, handler: labSites(), warm: [...MEDIAN_PAGE_HOSTS] }));

  const [{ daemons, ...tor }, origin] = await allOrFirstError([
    startNetwork({ binary, folder, topology, serverLinks, signal }, owner),
    serve(),
  ]);
  topology.applies = true;
  const bridges = await offerBridges({ ...tor, binary, folder, topology }, owner);

  const description: LabDescription = {
    ...tor,
    network,
    serverLinkPort: serverLinks?.port,
    uplinkPort: uplink.port,
    bridgePort: bridges.port,
    portMap: { 80: origin.httpPort, 443: origin.httpsPort },
    certificatePem: authority.certificatePem,
    directoryCache: join(folder, 'directory-cache'),
  };
  console.log(JSON.stringify(description));
  await within(new Promise(() => {}), {
    signals: [signal, bridges.died, ...daemons.map((daemon) => daemon.process.died)],
  });
}
