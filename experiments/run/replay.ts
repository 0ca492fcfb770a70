// Loads that are served from a recording: the server that a rig keeps for it, and its pages.

import { messageOf } from '../../errors.ts';
import { startReplay, type ReplayServer } from '../../harness/replay/server.ts';
import { unreadable } from '../../input/source.ts';
import type { LoadLogs } from '../../results/logs.ts';
import type { Rig } from './rig.ts';
import { toUrl } from './url.ts';

/** Every lab network and every client of a rig shares one. Throws if the recording is unfit. */
export async function replayServer(rig: Rig, path?: string): Promise<ReplayServer | undefined> {
  if (path === undefined) return undefined;
  const start = async (): Promise<ReplayServer> => {
    rig.progress(`Reading ${path}`);
    const server = await startReplay(path, rig.signal);
    for (const warning of server.description.warnings) rig.warn(warning);
    return server;
  };
  return rig.part(['replay', path], start).get();
}

/** `urls`, or the recording's first pages if there are none. A bad recording is refused either way. */
export async function orRecordedPages(urls: string[], rig: Rig, path?: string): Promise<string[]> {
  const server = await replayServer(rig, path);
  return server && urls.length === 0 ? recordedPages(server) : urls;
}

/** A file may name anything as its page, so each is checked as a target is. */
export function recordedPages({ description }: ReplayServer): string[] {
  try {
    return description.pages.map(toUrl);
  } catch (cause) {
    throw unreadable(description.name, `its first page cannot be loaded: ${messageOf(cause)}`);
  }
}

/** Runs `work` with the port that all of a load's connections must go to, if it is replayed. */
export async function whileReplaying<T>(
  server: ReplayServer | undefined,
  url: string,
  work: (onlyPort?: number) => Promise<T>,
): Promise<[T, Pick<LoadLogs, 'replayed' | 'fault'>]> {
  if (!server) return [await work(), {}];
  const session = await server.open(url);
  const finish = (): Promise<Pick<LoadLogs, 'replayed' | 'fault'>> =>
    session.finish().then(
      (replayed) => ({ replayed }),
      (error) => ({ fault: messageOf(error) }),
    );
  try {
    return [await work(session.port), await finish()];
  } finally {
    await finish();
  }
}
