// Which sites advertise an onion service, and which loads used one, in the words of every output.

import type { Summary } from '../measurement.ts';
import { formatBytes, formatCount, plural } from '../units.ts';
import { groupBy } from './pairs.ts';

export interface OnionCounts {
  /** The loads that showed a page, even an error page. Older records are not among them. */
  pages: number;
  onionLocation: number;
  onionAltSvc: number;
  /** Those that sent a request over an onion circuit. */
  usedOnion: number;
}

/** The sites of `compare --onion-location`, by what they advertise. */
export interface OnionSites {
  advertising: number;
  notAdvertising: number;
  /** Those that could not be loaded or read, so that it is not known. */
  unknown: number;
}

export function countOnions(loads: Iterable<Summary>): OnionCounts {
  const counts = { pages: 0, onionLocation: 0, onionAltSvc: 0, usedOnion: 0 };
  for (const { outcome, status, onionLocation, onionAltSvc, onionRequests } of loads) {
    if (outcome === 'harness-fault' || status === null || onionRequests === undefined) continue;
    counts.pages++;
    if (onionLocation) counts.onionLocation++;
    if (onionAltSvc) counts.onionAltSvc++;
    if (onionRequests > 0) counts.usedOnion++;
  }
  return counts;
}

export function describeOnionCounts(counts: OnionCounts): string[] {
  const { pages, onionLocation, onionAltSvc, usedOnion } = counts;
  if (pages === 0) return [];
  return [
    `Of ${plural(pages, 'page')}, ${formatCount(onionLocation)} advertised an onion service by ` +
      `Onion-Location and ${formatCount(onionAltSvc)} by Alt-Svc; ${formatCount(usedOnion)} used one.`,
  ];
}

/** A page that did not answer in time has no title, and its meta tags are not known. */
export function wasRead({ outcome, title }: Pick<Summary, 'outcome' | 'title'>): boolean {
  return outcome === 'ok' && title !== null;
}

/** Takes the loads that were made to find out. */
export function countOnionSites(loads: Summary[]): OnionSites {
  const counts = { advertising: 0, notAdvertising: 0, unknown: 0 };
  for (const own of groupBy(loads, ({ url }) => url).values()) {
    if (own.some(({ onionLocation }) => onionLocation)) counts.advertising++;
    else if (own.some(wasRead)) counts.notAdvertising++;
    else counts.unknown++;
  }
  return counts;
}

export function describeOnionSites({ advertising, notAdvertising, unknown }: OnionSites): string {
  const sites = plural(advertising + notAdvertising + unknown, 'site');
  const failed = unknown > 0 ? `; ${formatCount(unknown)} could not be loaded` : '';
  return `Of ${sites}, ${formatCount(advertising)} advertised an Onion-Location and ${formatCount(notAdvertising)} did not${failed}.`;
}

/** What one load has to say of onion services, as names and values. */
export function onionFacts(load: Summary): [name: string, value: string][] {
  const { onionLocation, onionAltSvc, onionRequests = 0, onionWireBytes = 0, wireBytes } = load;
  const share =
    `${formatCount(onionRequests)} of ${plural(load.requests, 'request')}, ` +
    `${formatBytes(onionWireBytes)} of ${formatBytes(wireBytes ?? null)}`;
  const facts: [string, string | undefined][] = [
    ['Onion-Location', onionLocation],
    ['Onion Alt-Svc', onionAltSvc],
    ['Over onion circuits', onionAltSvc || onionWireBytes > 0 ? share : undefined],
  ];
  return facts.filter((fact): fact is [string, string] => fact[1] !== undefined);
}
