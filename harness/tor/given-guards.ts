// Starts a tor with entry guards that were chosen for it, as though it had used them before.

import { appendFile } from 'node:fs/promises';
import { join } from 'node:path';

export interface GivenGuard {
  fingerprint: string;
  /** Only for a bridge: its `host:port`. */
  address?: string;
}

/**
 * They go into the state file in `folder`. Unlike `EntryNodes`, that keeps their order, and leaves
 * tor free to use a second guard, a bridge or no guards, as its torrc says.
 */
export async function giveGuards(folder: string, guards: GivenGuard[]): Promise<void> {
  if (guards.length === 0) return;
  const date = new Date().toISOString().slice(0, 19);
  const lines = guards.map(
    ({ fingerprint, address }, i) =>
      `Guard ${address ? `in=bridges bridge_addr=${address}` : 'in=default'} ` +
      `rsa_id=${fingerprint} sampled_on=${date} sampled_idx=${i} listed=1 ` +
      `confirmed_on=${date} confirmed_idx=${i}\n`,
  );
  await appendFile(join(folder, 'state'), lines.join(''));
}
