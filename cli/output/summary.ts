// How one page load is printed, for people and for programs.

import { relative } from 'node:path';
import { CAVEATS, caveatsOf, countCaveats } from '../../results/analysis/caveats.ts';
import { describeCaveats, describeRequests } from '../../results/analysis/caveats.ts';
import { onionFacts } from '../../results/analysis/onion-use.ts';
import { conditionLabels, conditionValues } from '../../results/conditions.ts';
import type { Stored } from '../../results/store/store.ts';
import type { DocumentTime, Measurement, Summary } from '../../results/measurement.ts';
import { RECORDED_METRICS } from '../../results/metrics.ts';
import { describeMatches, listGaps, type Replayed } from '../../results/replayed.ts';
import type { Circuit } from '../../results/tor.ts';
import { formatBytes, formatMs, plural } from '../../results/units.ts';
import { ExitCode, note, print, printable } from './terminal.ts';

const DOCUMENT_PARTS: Record<keyof DocumentTime, string> = {
  redirectsMs: 'redirects and retries',
  browserMs: 'browser',
  circuitWaitMs: 'waiting for a circuit',
  streamConnectMs: 'stream connect',
  tlsMs: 'TLS',
  serverMs: 'server',
  transferMs: 'transfer',
};

/** Without connections, streams and circuits, which are in the HAR. */
export function jsonLine({
  connections: _connections,
  streams: _streams,
  circuits: _circuits,
  ...row
}: Stored): string {
  return JSON.stringify(row);
}

export function exitCodeFor(results: Pick<Measurement, 'outcome'>[]): number {
  if (results.some(({ outcome }) => outcome === 'harness-fault')) return ExitCode.environment;
  return results.every(({ outcome }) => outcome === 'ok') ? ExitCode.done : ExitCode.unsuccessful;
}

export function summarize(result: Stored): string {
  const { url, finalUrl, outcome, error, documentTime } = result;
  const times = RECORDED_METRICS.flatMap(({ field, label }) => {
    const ms = result[field];
    return typeof ms === 'number' ? row(label, aligned(ms)) : [];
  });
  return [
    `${url}  [${describeConditions(result)}]`,
    row('Outcome', error ? `${outcome}: ${error}` : outcome),
    ...(finalUrl && finalUrl !== url ? [row('Redirected to', finalUrl)] : []),
    ...times,
    row('Requests', `${describeRequests(result)}, ${formatBytes(result.transferBytes)}`),
    ...(result.replayed ? replayRows(result.replayed) : []),
    ...onionFacts(result).map(([name, value]) => row(name, value)),
    ...caveatRows(result, 26),
    ...(documentTime ? ['', '  Main document', ...documentRows(documentTime, result)] : []),
    ...result.circuits.flatMap((circuit) => circuitRows(circuit, result)),
    '',
    ...(result.har ? [row('HAR', shortPath(result.har), 12)] : []),
    ...(result.har && result.bodies
      ? [row('', 'It holds the bodies; give it to --replay.', 12)]
      : []),
    ...(result.screenshot ? [row('Screenshot', shortPath(result.screenshot), 12)] : []),
    '',
  ]
    .map(printable)
    .join('\n');
}

/** Without the build timeout, which `noteBuildTimeout` mentions once for a whole command. */
export function caveatRows(result: Measurement, width: number): string[] {
  return caveatsOf(result)
    .filter((caveat) => caveat !== CAVEATS.timeoutUnlearned)
    .flatMap((caveat) =>
      caveat
        .explain(result)
        .split(/(?<=\.) /)
        .map((sentence, i) => row(i === 0 ? caveat.title : '', sentence, width)),
    );
}

export function noteBuildTimeout(
  results: Summary[],
  noun: string,
  json: boolean | undefined,
): void {
  const { timeoutUnlearned } = countCaveats(results);
  const total = results.filter(({ outcome }) => outcome !== 'harness-fault').length;
  for (const line of describeCaveats({ timeoutUnlearned }, total, noun))
    (json ? note : print)(line);
}

export function shortPath(path: string): string {
  const short = relative(process.cwd(), path);
  return short.startsWith('..') ? path : short;
}

/** Where and how it was measured. For a page, it names optimistic data even when that is off. */
export function describeConditions(result: Measurement): string {
  const { network, labRttMs, optimisticData, view, transfer } = result;
  return [
    network !== 'direct' && (network === 'lab' ? 'lab, not public Tor' : 'public Tor'),
    labRttMs && `${labRttMs} ms added`,
    !transfer && !optimisticData && result.client !== 'none' && 'optimistic data off',
    ...conditionLabels(conditionValues(result)),
    result.vantagePoint && `from ${result.vantagePoint}`,
    view === 'warm' && 'repeat view',
  ]
    .filter(Boolean)
    .join('; ');
}

function replayRows(replayed: Replayed): string[] {
  const gaps = listGaps(replayed, 5).flatMap(([title, lines]) =>
    lines.map((line, i) => row(i === 0 ? `  ${title}` : '', line)),
  );
  return [row('Replay', describeMatches(replayed)), ...gaps];
}

function documentRows(time: DocumentTime, { client }: Measurement): string[] {
  const { circuitWaitMs: _, ...withoutTor } = {
    ...DOCUMENT_PARTS,
    streamConnectMs: 'DNS and connect',
  };
  return Object.entries(client === 'none' ? withoutTor : DOCUMENT_PARTS).flatMap(([key, name]) => {
    const ms = time[key as keyof DocumentTime];
    return key === 'redirectsMs' && ms === 0 ? [] : [row(`  ${name}`, aligned(ms))];
  });
}

function circuitRows(circuit: Circuit, result: Measurement): string[] {
  const { id, purpose, path, launchedMs, builtMs } = circuit;
  const facts = [purpose, useOf(circuit, result)];
  if (launchedMs !== undefined && builtMs !== undefined) {
    facts.push(`built in ${formatMs(builtMs - launchedMs)}${builtMs < 0 ? ', beforehand' : ''}`);
  }
  if (builtMs === undefined && circuit.reason) facts.push(`failed: ${circuit.reason}`);
  const hops = path.map(({ fingerprint, nickname = '', bridge }) =>
    row(`  ${bridge ? '(a bridge)' : nickname}`, fingerprint),
  );
  return ['', `  Circuit ${id}: ${facts.join(', ')}`, ...hops];
}

/** tor names one leg of a conflux set for a stream, and the set's other legs carry it too. */
function useOf({ id, confluxId }: Circuit, { streams, circuits }: Measurement): string {
  const carriedBy = (circuit: string): number =>
    streams.filter(({ circuitId }) => circuitId === circuit).length;
  if (carriedBy(id) > 0) return plural(carriedBy(id), 'stream');
  const named = circuits.find(
    (leg) => confluxId && leg.confluxId === confluxId && carriedBy(leg.id) > 0,
  );
  if (named) return `another leg of circuit ${named.id}`;
  const left = streams.filter(({ detaches }) => detaches.some(({ circuitId }) => circuitId === id));
  return left.length > 0 ? `given up by ${plural(left.length, 'stream')}` : 'no streams';
}

function row(name: string, value: string, width = 26): string {
  return `  ${name.padEnd(width)}${value}`;
}

function aligned(ms: number): string {
  return formatMs(ms).padStart(9);
}
