// What directory documents say about a relay at one moment. No I/O.

import type { RelayFacts } from '../results/tor.ts';
import type { ExtraInfo, History, ServerDescriptor, StatusEntry } from './types/index.ts';

const HOUR_MS = 3_600_000;
/** A relay keeps `overload-general` in its descriptor for this long (dir-spec 2.1.1). */
const OVERLOAD_MS = 72 * HOUR_MS;
/** A running relay publishes every 18 hours at least. */
const MAX_DESCRIPTOR_AGE_MS = 24 * HOUR_MS;
/** Versions before 0.4.6.2 never report overload, so a missing line says nothing about them. */
const SILENT_ON_OVERLOAD = /^0\.([0-3]\.|4\.[0-5]\.|4\.6\.[01]\b)/;

export function statusFacts(
  { flags, bandwidth, version }: StatusEntry,
  country?: string,
): RelayFacts {
  return { flags: [...flags], weight: bandwidth, version, country: toCountry(country) };
}

/**
 * Whether the relay had reported an overload in the 72 hours up to `at`, or undefined if that
 * cannot be told. `descriptor` is the one in force then, or a later one. A later one names only the
 * latest overload, so it can show that there was one, but never that there was none.
 */
export function overloadAt(descriptor: ServerDescriptor, at: number): boolean | undefined {
  const { overloadGeneral, published, version } = descriptor;
  const sinceMs = at - Number(overloadGeneral?.at);
  if (sinceMs >= 0 && sinceMs <= OVERLOAD_MS) return true;
  const ageMs = at - +published;
  const inForce = ageMs >= 0 && ageMs <= MAX_DESCRIPTOR_AGE_MS;
  return inForce && version && !SILENT_ON_OVERLOAD.test(version) ? false : undefined;
}

/** The one interval of its bandwidth history that `at` falls in. */
export function trafficAt(
  { readHistory, writeHistory }: ExtraInfo | ServerDescriptor,
  at: number,
): RelayFacts['traffic'] {
  const [read, written] = [intervalAt(readHistory, at), intervalAt(writeHistory, at)];
  if (!read || !written || read.endMs !== written.endMs || read.seconds !== written.seconds) {
    return undefined;
  }
  return {
    endedAt: new Date(read.endMs).toISOString(),
    seconds: read.seconds,
    readBytes: read.bytes,
    writtenBytes: written.bytes,
  };
}

function intervalAt(
  history: History | undefined,
  at: number,
): { endMs: number; seconds: number; bytes: number } | undefined {
  if (!history || at >= +history.end) return undefined;
  const { end, intervalSeconds: seconds } = history;
  const fromLast = Math.ceil((+end - at) / (seconds * 1000));
  const bytes = history.bytes[history.bytes.length - fromLast];
  if (bytes === undefined || !Number.isSafeInteger(bytes)) return undefined;
  return { endMs: +end - (fromLast - 1) * seconds * 1000, seconds, bytes };
}

/** tor says `??` for an address that it cannot place, and older files have `A1` for proxies. */
function toCountry(code = ''): string | undefined {
  return /^[a-z]{2}$/i.test(code) ? code.toLowerCase() : undefined;
}
