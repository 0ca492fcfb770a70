// Our own server, as exits reach it. One that listens on a port serves every experiment there.

import type { Browser } from '../../harness/browser/browser.ts';
import { within } from '../../harness/process/wait.ts';
import type { Endpoint } from '../../harness/socks/protocol.ts';
import { startTransferServer, type TransferServer } from '../../harness/transfer/server.ts';
import type { LoadLogs } from '../../results/logs.ts';
import type { PageServer } from '../options/server.ts';
import type { Rig } from './rig.ts';

export function publicServer(rig: Rig, listen: Endpoint): Promise<TransferServer> {
  return rig.part(['transfer server', listen], () => startTransferServer({ listen })).get();
}

/** Opens the port at once, so that a service shows at its start if the port is taken. */
export async function preparePageServer(rig: Rig, pageServer?: PageServer): Promise<void> {
  if (pageServer) await publicServer(rig, pageServer.listen);
}

/** Runs `capture` while the server gives the page to this browser alone, and adds the server's log. */
export async function withPageTicket(
  rig: Rig,
  { listen, url }: PageServer,
  browser: Browser,
  capture: (serverDied: AbortSignal) => Promise<LoadLogs>,
): Promise<LoadLogs> {
  const server = await publicServer(rig, listen);
  const ticket = await server.admit('page');
  try {
    await within(browser.showTicket(url, ticket.id), { signals: [rig.signal, browser.died] });
    const logs = await capture(server.died);
    const served = (await ticket.settle())?.pageRequests;
    return served ? { ...logs, served } : { ...logs, fault: logs.fault ?? 'our server has died' };
  } finally {
    await ticket.settle();
  }
}
