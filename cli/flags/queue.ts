// The flags that name a shared queue. Together they make the one option `queue`.

import type { Command } from 'commander';
import { InputError } from '../../errors.ts';
import { QUEUE_SETTINGS, type QueueOptions } from '../../experiments/options/queue.ts';
import { addFlags, readFlags } from './declared.ts';

export const QUEUE_PASSWORD_HELP =
  "The queue's password goes in $TORPERF2_QUEUE_PASSWORD, or in its URL.";

export function addQueueFlags(
  command: Command,
  purpose = 'leave the loads to its workers',
): Command {
  const url = { ...QUEUE_SETTINGS.url, help: `${QUEUE_SETTINGS.url.help}: ${purpose}` };
  return addFlags(command, { ...QUEUE_SETTINGS, url }, 'queue');
}

/** Each flag overrides its part of `configured`. */
export function toQueueOptions(
  command: Command,
  configured?: QueueOptions,
): QueueOptions | undefined {
  const { url, ...rest } = {
    ...(typeof configured === 'string' ? { url: configured } : configured),
    ...readFlags(command, QUEUE_SETTINGS, 'queue'),
  };
  if (url !== undefined) return { url, ...rest };
  if (rest.ca ?? rest.cert ?? rest.key)
    throw new InputError('--queue-ca, --queue-cert and --queue-key need --queue');
  return undefined;
}
