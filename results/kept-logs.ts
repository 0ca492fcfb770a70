// All that one measurement is worked out from, and the steps that work it out. Pure.

import type { Har } from './har/format.ts';
import { joinLogs } from './join/join.ts';
import { addDescriptor, addService } from './join/onion.ts';
import { joinTransfer } from './join/transfer.ts';
import type { LoadLogs } from './logs.ts';
import type { Conditions, Measurement, RunLabels } from './measurement.ts';
import { since } from './time.ts';
import type { DescriptorLog, ServiceLog, TransferLogs } from './transfer-logs.ts';

/** What is logged around a visit to an onion service. */
export interface OnionLogs {
  wallClockOffsetMs: number;
  descriptors: DescriptorLog;
  /** Only for a service of our own. */
  service?: ServiceLog;
  /** Set if that service died. */
  fault?: string;
}

/** The fields of a measurement that cannot be worked out from its logs. */
type Labels = Conditions & Pick<Measurement, 'circuitChanged'>;

export type KeptLogs = { id: string; onion?: OnionLogs } & (
  | { labels: Labels & RunLabels; page: LoadLogs }
  | { labels: Labels & Omit<RunLabels, 'type'>; transfer: TransferLogs }
);

interface Worked {
  measurement: Measurement;
  har?: Har;
}

export function joinKeptLogs(logs: KeptLogs): Worked {
  const result =
    'page' in logs
      ? joinLogs(logs.id, logs.page, logs.labels)
      : { measurement: joinTransfer(logs.id, logs.transfer, logs.labels) };
  if (logs.onion) addOnionLogs(result, logs.onion);
  return result;
}

export function addOnionLogs({ measurement, har }: Worked, logs: OnionLogs): void {
  const { startedAt, outcome, type, transfer } = measurement;
  // `Date.parse` drops the microseconds.
  const zeroAt = Date.parse(startedAt) + Number(startedAt.slice(-4, -1)) / 1000;
  const ms = since(zeroAt - logs.wallClockOffsetMs);
  addDescriptor(measurement, logs.descriptors, ms);
  if (logs.service) addService(measurement, logs.service, ms);
  // If our own onion service died, that is a harness fault and no failure of the network.
  if (logs.fault !== undefined && !(outcome === 'ok' && type === 'transfer')) {
    Object.assign(measurement, { outcome: 'harness-fault', cause: 'harness', error: logs.fault });
    if (transfer) Object.assign(transfer, { errorCode: undefined, didTimeout: false });
  }
  if (har) Object.assign(har.log._tor, measurement);
}
