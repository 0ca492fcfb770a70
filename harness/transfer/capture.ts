// Runs the client, the server and tor's log around one transfer, and returns their logs.

import { messageOf } from '../../errors.ts';
import type { TransferLogs } from '../../results/transfer-logs.ts';
import { now, wallClockOffset } from '../clock.ts';
import { bestEffort } from '../process/wait.ts';
import { formatEndpoint } from '../socks/protocol.ts';
import { pauseIn, watchStrain } from '../strain.ts';
import type { TorClient } from '../tor/client.ts';
import { outageIn } from '../tor/tracker.ts';
import { timeTransfer, type Attempt } from './client.ts';
import type { TransferServer } from './server.ts';
import { urlPathOf } from './site.ts';

export async function captureTransfer(
  { tor, server }: { tor: TorClient; server: TransferServer },
  attempt: Omit<Attempt, 'socks' | 'ticket'>,
): Promise<TransferLogs> {
  const { order, target } = attempt;
  const signals = [...attempt.signals, tor.died, server.died];
  const ticket = await server.admit(order);
  const watch = tor.watch();
  const wallClockOffsetMs = wallClockOffset();
  const startedAt = now();
  const endStrainWatch = watchStrain();
  const client = await timeTransfer({
    ...attempt,
    socks: tor.facts.socks,
    ticket,
    signals,
  });
  const strain = endStrainWatch();
  const { source, torRequestedAt } = client.connection;
  const torLog = await watch.finish(source && torRequestedAt ? [source] : []);
  const serverLog = await ticket.settle();

  // A death shows as a broken stream a moment before we hear of it.
  const complete = client.ending.kind === 'complete' && serverLog !== undefined;
  if (!complete) await bestEffort(tor.control.getInfo('version'), 1000);
  const dead = complete ? undefined : signals.find(({ aborted }) => aborted);
  return {
    url: new URL(`http://${formatEndpoint(target)}${urlPathOf(order)}`).href,
    order,
    wallClockOffsetMs,
    client,
    server: serverLog,
    tor: torLog,
    strain,
    fault: dead ? messageOf(dead.reason) : (pauseIn(strain) ?? outageIn(torLog, startedAt, now())),
  };
}
