// The report that a measuring command writes when its run has ended.

import { join } from 'node:path';
import { messageOf } from '../../errors.ts';
import { OUTPUT_OPTIONS } from '../../experiments/options/call.ts';
import type { OutputFlags } from '../flags/output.ts';
import { shortPath } from './summary.ts';
import { note, print, printable, warn } from './terminal.ts';

/** The results are stored by now, so a report that cannot be written is only a warning. */
export async function reportRun(run: string | undefined, flags: OutputFlags): Promise<void> {
  // Only an interruption has set the exit code this early, and then the user wants a quick end.
  if (run === undefined || process.exitCode !== undefined) return;
  try {
    const { writeReport } = await import('../../web/report.ts');
    const { PublicStore } = await import('../../web/server/public-store.ts');
    const store = new PublicStore(flags.out ?? OUTPUT_OPTIONS.out.default);
    const to = join(store.folder, 'reports', `${run}.html`);
    await writeReport(store, { to, filter: { run } }).finally(() => store.close());
    (flags.json ? note : print)(printable(`Report: ${shortPath(to)}`));
  } catch (error) {
    warn(`the results are stored, but there is no report: ${messageOf(error)}`);
  }
}
