// Turns what a tor's tracker has let go of into entries of the store's history.

import type { TorActivity } from '../logs.ts';
import type { HistoryEntry } from '../store/history.ts';
import { isoTime, since } from '../time.ts';
import { toCircuit } from './streams.ts';

export function toHistory(
  { circuits, notices, wallClockOffsetMs }: TorActivity,
  labels: Pick<HistoryEntry, 'source' | 'network' | 'labNetworkDigest' | 'torInstance'>,
): HistoryEntry[] {
  const entry = (at: number): typeof labels & { startedAt: string } => ({
    ...labels,
    startedAt: isoTime(at + wallClockOffsetMs),
  });
  return [
    // One that an attached tor built before we came, and that never changed, has no time at all.
    ...circuits.flatMap((circuit): HistoryEntry[] => {
      const at = circuit.events[0]?.at;
      return at === undefined
        ? []
        : [{ kind: 'circuit', ...entry(at), circuit: toCircuit(circuit, since(at)) }];
    }),
    ...notices.map(({ at, ...notice }) => ({ ...entry(at), ...notice })),
  ];
}
