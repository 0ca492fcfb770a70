// Reads a top list from a file, stdin, a URL or Tranco, and hands over the chosen targets.

import type { Agent } from 'node:http';
import { z } from 'zod';
import { shapeOf } from '../../input/options.ts';
import { checked } from '../../input/problems.ts';
import { openSource } from '../../input/source.ts';
import { LIST_OPTIONS, type TopListOptions } from '../options/list.ts';
import type { Target } from './rows.ts';
import { scanList } from './scan.ts';
import { TargetSelection } from './selection.ts';
import { openTranco } from './tranco.ts';

export type { Target };

export interface ListFacts {
  /** As given, with no credentials. */
  name: string;
  /** The columns that were used and any packing, such as `rank,domain (zip)`. */
  format: string;
  /** Of the whole file as read or fetched, before unpacking. */
  sha256: string;
  /** ISO 8601: Last-Modified or the file's mtime, or else when it was read. */
  date: string;
  /** Tranco's list ID, if known. */
  id?: string;
  /** Tranco could not be refreshed, and this is the last good copy. */
  stale?: boolean;
  /** Bad rows in the whole file. Repeats are not among them. */
  skippedRows: number;
}

export interface ListContext {
  onTargets(batch: Target[]): void | Promise<void>;
  onWarning(message: string): void;
  signal?: AbortSignal;
  /** For downloads, such as a socks-proxy-agent that sends them through tor. */
  agent?: Agent;
}

/**
 * Targets come once each, in rank order, and only after the whole file has proved sound: the best
 * rank may be in the last row, and a damaged download must not start a crawl. `options` may hold
 * other options besides those of a list.
 */
export async function readList(options: TopListOptions, context: ListContext): Promise<ListFacts> {
  const choice = checked(z.object(shapeOf(LIST_OPTIONS)), options);
  const { list, column } = choice;
  const { signal, agent } = context;
  const warn = (message: string): void => context.onWarning(message);

  const { source, ...edition } =
    list === 'tranco'
      ? await openTranco({ signal, agent }, warn)
      : { source: await openSource(list, { signal, agent }) };
  const selection = new TargetSelection(source.label, choice);
  const scan = await scanList(source, (target) => selection.add(target), { signal, column });
  scan.warnings.forEach(warn);
  for (const batch of selection.batches(warn)) {
    signal?.throwIfAborted();
    await context.onTargets(batch);
  }
  const { format, sha256, skippedRows } = scan;
  const date = (source.modified ?? new Date()).toISOString();
  return { name: source.name, format, sha256, date, ...edition, skippedRows };
}
