// Checks from its index whether a CollecTor instance is up to date, like bushel's check_collector.

import { posix } from 'node:path';
import { formatDuration } from '../../results/units.ts';
import { recentFiles, SERVED_IN, type CollectorIndex, type ServedType } from './collector-index.ts';
import { timeInName } from './paths.ts';

type Ages = [warnMs: number, criticalMs: number];

const MODULES: Record<string, ServedType[]> = {
  relaydescs: [
    'network-status-consensus-3',
    'network-status-microdesc-consensus-3',
    'network-status-vote-3',
    'server-descriptor',
    'extra-info',
    'microdescriptor',
  ],
  bridgedescs: ['bridge-network-status', 'bridge-server-descriptor', 'bridge-extra-info'],
  exitlists: ['tordnsel'],
};

/** A time further ahead than this could hide an instance that has stopped. */
const MAX_SKEW_MS = 10 * 60_000;

/** The code is Nagios': 0, 1 or 2. */
export function checkFreshness(
  { createdAt, files }: Omit<CollectorIndex, 'base'>,
  limits: { index: Ages; files: Ages },
  only?: string,
  now = Date.now(),
): { code: number; text: string; perfdata: string[] } {
  const parts = !only || only === 'index' ? [judge('index', now - createdAt, limits.index)] : [];
  for (const [module, types] of Object.entries(MODULES)) {
    for (const type of !only || only === module ? types : []) {
      const newest = recentFiles(files, type)
        .map(({ path }) => Number(timeInName(path) ?? -Infinity))
        .reduce((a, b) => Math.max(a, b), -Infinity);
      const name = `${module === 'bridgedescs' ? 'bridge-' : ''}${posix.basename(SERVED_IN[type])}`;
      parts.push(judge(name, now - newest, limits.files));
    }
  }
  const code = Math.max(...parts.map((part) => part.code));
  const shown = parts.filter((part) => code === 0 || part.code > 0).sort((a, b) => b.code - a.code);
  const text = `CollecTor: ${shown.map((part) => part.text).join(', ')}`;
  return { code, text, perfdata: parts.map((part) => part.perfdata) };
}

function judge(
  name: string,
  ageMs: number,
  [warnMs, criticalMs]: Ages,
): { code: number; text: string; perfdata: string } {
  const value = ageMs === Infinity ? 'U' : `${Math.round(ageMs / 1000)}s`;
  const perfdata = `${name}=${value};${warnMs / 1000};${criticalMs / 1000}`;
  if (ageMs === Infinity) return { code: 2, text: `no recent ${name}`, perfdata };
  if (ageMs < -MAX_SKEW_MS)
    return { code: 1, text: `${name} dated ${formatDuration(-ageMs)} ahead`, perfdata };
  const code = ageMs > criticalMs ? 2 : ageMs > warnMs ? 1 : 0;
  return { code, text: `${name} ${formatDuration(Math.max(ageMs, 0))} old`, perfdata };
}
