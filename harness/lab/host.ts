// The lab's own process. Its servers run here so that their work cannot delay our timestamps.
//
// It takes the tor binary as its argument, prints one line of JSON when ready, and runs until
// SIGTERM or until one of its relays dies.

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
import type { LabDescription } from './lab.ts';
import { startNetwork } from './network.ts';
import { startResolver } from './resolver.ts';
import { startUplink } from './uplink.ts';

const stop = new AbortController();
process.on('SIGTERM', () => stop.abort());

await Owner.during((owner) => host(process.argv[2] ?? 'tor', owner)).catch((error) => {
  if (stop.signal.aborted) return;
  console.error(messageOf(error));
  process.exitCode = 1;
});

async function host(binary: string, owner: Owner): Promise<void> {
  const { signal } = stop;
  const { path: folder } = owner.own(await makeScratch('lab'));
  const resolver = owner.own(await startResolver());
  const uplink = owner.own(await startUplink());
  const authority = await CertificateAuthority.create();
  const serve = async (): Promise<Origin> =>
    owner.own(await startOrigin({ authority, handler: labSites(), warm: [...MEDIAN_PAGE_HOSTS] }));

  const [{ daemons, ...network }, origin] = await allOrFirstError([
    startNetwork({ binary, folder, resolverPort: resolver.port, signal }, owner),
    serve(),
  ]);

  const description: LabDescription = {
    ...network,
    uplinkPort: uplink.port,
    portMap: { 80: origin.httpPort, 443: origin.httpsPort },
    certificatePem: authority.certificatePem,
    directoryCache: join(folder, 'directory-cache'),
  };
  console.log(JSON.stringify(description));
  await within(new Promise(() => {}), {
    signals: [signal, ...daemons.map((daemon) => daemon.process.died)],
  });
}
