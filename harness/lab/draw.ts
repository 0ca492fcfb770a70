// What a job gets by chance in a lab network: its vantage point, its guards and its server.

import { Random } from '../origin/random.ts';
import { relaysWith, type LabNetwork } from './network-file.ts';

export interface Draw {
  vantagePoint: string;
  server: string;
  /** The client's first guard, then its second. Empty where tor chooses its own. */
  guards: string[];
}

/** Conflux needs a guard for each leg. */
const GUARDS = 2;

/** In such a network each job has a client of its own, as though a new user had come. */
export function drawsForEachJob({ vantagePoints, servers }: LabNetwork): boolean {
  return Object.keys(vantagePoints).length > 1 || Object.keys(servers).length > 1;
}

/**
 * The draw of a command's job number `job`, counted from 0. It depends on nothing but that and the
 * network's seed and nodes, so networks that differ only in protocol or delays draw alike.
 */
export function drawFor(network: LabNetwork, job: number): Draw {
  const { seed, relays, servers } = network;
  const chance = (what: string): Random => new Random(`${seed} ${what} of ${job}`);
  // The vantage points take turns, in a new order each round, so that a short run has them all.
  const points = Object.keys(network.vantagePoints);
  const round = new Random(`${seed} round ${Math.floor(job / points.length)}`).shuffled(points);
  const guards = drawsForEachJob(network) ? relaysWith(network, 'guard') : [];
  return {
    vantagePoint: round[job % points.length] ?? '',
    server: byWeight(Object.keys(servers), servers, chance('server'))[0] ?? '',
    guards: byWeight(guards, relays, chance('guards')).slice(0, GUARDS),
  };
}

export function weightOf(node?: { weight?: number }): number {
  return node?.weight ?? 10;
}

/** Each comes next with a chance in proportion to its weight (Efraimidis and Spirakis, 2006). */
function byWeight(
  names: string[],
  nodes: Record<string, { weight?: number }>,
  random: Random,
): string[] {
  return names
    .map((name) => ({ name, key: -Math.log(random.fraction()) / weightOf(nodes[name]) }))
    .sort((a, b) => a.key - b.key)
    .map(({ name }) => name);
}
