// The first pages of a recording, as a list to choose targets from.

import type { ReplayServer } from '../../harness/replay/server.ts';
import type { TopListOptions } from '../options/list.ts';
import { recordedPages } from '../run/replay.ts';
import type { ListContext, ListFacts } from './list.ts';
import { TargetSelection } from './selection.ts';

/** They are ranked by the names of their files. */
export async function listRecording(
  server: ReplayServer,
  choice: Omit<TopListOptions, 'list'>,
  context: ListContext,
): Promise<ListFacts> {
  const { name, sha256, date } = server.description;
  const selection = new TargetSelection(name, choice);
  for (const [index, url] of recordedPages(server).entries())
    selection.add({ url, rank: index + 1 });
  for (const batch of selection.batches((message) => context.onWarning(message))) {
    await context.onTargets(batch);
  }
  return { name, format: 'HAR', sha256, date, skippedRows: 0 };
}
