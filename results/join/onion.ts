// The steps of reaching an onion service, and the circuits at both of its ends. Pure.

import type { Measurement } from '../measurement.ts';
import { onionOf } from '../onion-name.ts';
import type { Since } from '../time.ts';
import type { Circuit, Stream } from '../tor.ts';
import type { DescriptorLog, ServiceLog } from '../transfer-logs.ts';
import type { Onion } from '../transfer.ts';
import { toCircuit } from './streams.ts';

/** Drops circuits that are still open from an earlier visit to the same service. */
export function withoutEarlierVisits(circuits: Circuit[], streams: Stream[]): Circuit[] {
  const used = new Set(streams.flatMap(({ events }) => events.map(({ circuitId }) => circuitId)));
  const isEarlier = ({ events }: Circuit): boolean =>
    events.every(({ atMs, status }) => atMs < 0 || status === 'CLOSED' || status === 'FAILED') ||
    (events.find(({ hsState }) => hsState)?.atMs ?? 0) < 0;
  return circuits.filter((c) => !c.onionAddress || used.has(c.id) || !isEarlier(c));
}

/** The times are those of the try that worked, or else of the last. A reused circuit has none. */
export function joinOnion(url: string, streams: Stream[], circuits: Circuit[]): Onion | undefined {
  const name = onionOf(url);
  if (!name) return undefined;
  const own = circuits.filter(({ onionAddress }) => onionAddress === name);
  const stream = streams.find(({ target }) => target.includes(`${name}.onion`));
  const latest = (state: string, untilMs = Infinity): Circuit | undefined =>
    own
      .filter((circuit) => (reached(circuit, state) ?? NaN) <= untilMs)
      .sort((a, b) => (reached(a, state) ?? 0) - (reached(b, state) ?? 0))
      .at(-1);

  // Nothing in tor's events ties an introduction to its rendezvous, so it must be the only one.
  const alone = own.filter((circuit) => reached(circuit, 'HSCR_JOINED') !== undefined).length <= 1;
  const used = circuits.find(({ id }) => id === stream?.circuitId);
  const rendezvous = used ?? (alone ? latest('HSCR_ESTABLISHED_IDLE') : undefined);
  const joinedMs = reached(rendezvous, 'HSCR_JOINED');
  const known = alone && (!used || joinedMs !== undefined);
  const introduction = known ? latest('HSCI_INTRO_SENT', joinedMs) : undefined;
  return {
    address: `${name}.onion`,
    introductionSentMs: reached(introduction, 'HSCI_INTRO_SENT'),
    introducedMs: reached(introduction, 'HSCI_DONE'),
    rendezvousEstablishedMs: reached(rendezvous, 'HSCR_ESTABLISHED_IDLE'),
    rendezvousJoinedMs: joinedMs,
  };
}

/** Adds the descriptor fetch, if there was one, with its circuits to the directories. */
export function addDescriptor(measurement: Measurement, log: DescriptorLog, ms: Since): void {
  const { onion, durationMs, circuits } = measurement;
  if (!onion) return;
  const untilMs = onion.introductionSentMs ?? durationMs;
  const events = log.events.filter(
    ({ address, at }) => `${address}.onion` === onion.address && ms(at) >= 0 && ms(at) <= untilMs,
  );
  const requests = events.filter(({ action }) => action === 'REQUESTED');
  onion.descriptorRequestedMs = ms(requests[0]?.at);
  onion.descriptorReceivedMs = ms(events.findLast(({ action }) => action === 'RECEIVED')?.at);

  const fetches = log.tor.circuits.filter(({ id, path, events: history }) => {
    const takenAt = history.find(({ purpose }) => purpose === 'HS_CLIENT_HSDIR')?.at;
    const asked = requests.some(({ directory }) => directory === path.at(-1)?.fingerprint);
    const takenMs = ms(takenAt) ?? -1;
    return asked && takenMs >= 0 && takenMs <= untilMs && !circuits.some((c) => c.id === id);
  });
  circuits.push(...fetches.map((circuit) => toCircuit(circuit, ms, untilMs)));
}

/**
 * Adds the circuits of our own service. A rendezvous circuit must have carried the requests and end
 * at the client's rendezvous point. An introduction circuit must be the only one to the relay at
 * which the client introduced itself.
 */
export function addService(measurement: Measurement, log: ServiceLog, ms: Since): void {
  const { onion, circuits, streams } = measurement;
  if (!onion) return;
  const end = ({ path }: Circuit): string | undefined => path.at(-1)?.fingerprint;
  const all = log.tor.circuits.map((circuit) => toCircuit(circuit, ms));
  const points = circuits.filter(({ id }) => streams.some((s) => s.circuitId === id)).map(end);
  const rendezvous = all.filter((c) => log.circuitIds.includes(c.id) && points.includes(end(c)));

  const sentMs = onion.introductionSentMs ?? NaN;
  // Arti does not name its introduction circuit, so that step is noted on the rendezvous circuit.
  const point = circuits.find(
    (circuit) => reached(circuit, 'HSCI_INTRO_SENT') === sentMs && !reached(circuit, 'HSCR_JOINED'),
  );
  const introductions = all.filter(
    (circuit) =>
      point &&
      end(circuit) === end(point) &&
      circuit.events.some(({ hsState, atMs }) => hsState === 'HSSI_ESTABLISHED' && atMs < sentMs) &&
      (circuit.closedMs ?? Infinity) > sentMs,
  );
  onion.singleOnion = log.singleOnion;
  if (log.version !== undefined) onion.torVersion = log.version;
  measurement.serviceCircuits = [...rendezvous, ...(introductions.length > 1 ? [] : introductions)];
}

/** When a circuit first reached an HS_STATE, if that was during this measurement. */
function reached(circuit: Circuit | undefined, state: string): number | undefined {
  const atMs = circuit?.events.find(({ hsState }) => hsState === state)?.atMs;
  return atMs !== undefined && atMs >= 0 ? atMs : undefined;
}
