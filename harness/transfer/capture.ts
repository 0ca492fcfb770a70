// Runs one transfer between the client and the server, through a carrier, and returns their logs.

import { messageOf } from '../../errors.ts';
import type { TransferLogs } from '../../results/transfer-logs.ts';
import type { Carrier } from '../carriers/carrier.ts';
import { wallClockOffset } from '../clock.ts';
import { formatEndpoint } from '../socks/protocol.ts';
import { pauseIn } from '../strain.ts';
import { timeTransferOnThread } from '../timing/transfer.ts';
import type { Attempt } from './client.ts';
import type { TransferServer } from './server.ts';
import { urlPathOf } from './site.ts';

export async function captureTransfer(
  { carrier, server }: { carrier: Carrier; server: TransferServer },
  attempt: Omit<Attempt, 'socks' | 'routing' | 'ticket'>,
): Promise<TransferLogs> {
  const { order, target } = attempt;
  const signals = [...attempt.signals, carrier.died, server.died];
  const seen = await carrier.observe(async () => {
    const ticket = await server.admit(order);
    const wallClockOffsetMs = wallClockOffset();
    const via = {
      socks: carrier.socks,
      routing: { serverLink: carrier.ownServerRouting?.serverLink },
    };
    const timed = await timeTransferOnThread({ ...attempt, ...via, ticket, signals });
    return { ...timed, ticket, wallClockOffsetMs, connections: [timed.client.connection] };
  });
  const { client, strain, wallClockOffsetMs } = seen;
  const serverLog = await seen.ticket.settle();

  // A death shows as a broken stream a moment before we hear of it.
  const complete = client.ending.kind === 'complete' && serverLog !== undefined;
  if (!complete) await carrier.ping();
  const dead = complete ? undefined : signals.find(({ aborted }) => aborted);
  return {
    url: new URL(`http://${formatEndpoint(target)}${urlPathOf(order)}`).href,
    order,
    wallClockOffsetMs,
    client,
    server: serverLog,
    tor: seen.tor,
    strain,
    fault: dead ? messageOf(dead.reason) : (pauseIn(strain) ?? seen.outage),
  };
}
