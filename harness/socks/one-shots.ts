// Arti's one-shot clients, kept ready in shared memory for whichever thread opens a connection.
//
// Arti tells which circuit a stream took only if the connection's SOCKS user name is a one-shot
// client from its RPC. Asking for one at that moment would delay the stream that is being timed.

/** Plain data, since it is sent to the timing thread. */
export interface OneShots {
  /** How many have been put in, and how many taken. */
  counts: Int32Array;
  /** A ring of IDs, each after a byte with its length. */
  slots: Uint8Array;
  /** Stands in when none is left. The stream then has the same isolation, but no known circuit. */
  session: string;
}

export const ONE_SHOTS_READY = 256;
const SLOT_BYTES = 256;
const [PUT, TAKEN] = [0, 1];
/** Marks a user name as an RPC object, in Tor's SOCKS extensions. */
const PREFIX = '<torS0X>1';

export function makeOneShots(session: string): OneShots {
  return {
    counts: new Int32Array(new SharedArrayBuffer(2 * Int32Array.BYTES_PER_ELEMENT)),
    slots: new Uint8Array(new SharedArrayBuffer(ONE_SHOTS_READY * SLOT_BYTES)),
    session,
  };
}

export function countOneShots({ counts }: OneShots): { put: number; taken: number } {
  return { put: Atomics.load(counts, PUT), taken: Atomics.load(counts, TAKEN) };
}

/** Returns its number, counted from 1. Only one thread may put, and only while there is room. */
export function putOneShot({ counts, slots }: OneShots, id: string): number {
  const bytes = Buffer.from(id);
  slots.set([bytes.length, ...bytes], slotAt(Atomics.load(counts, PUT)));
  return Atomics.add(counts, PUT, 1) + 1;
}

export function takeOneShot(oneShots: OneShots): { username: Buffer; number?: number } {
  const { counts, slots, session } = oneShots;
  for (;;) {
    const { put, taken } = countOneShots(oneShots);
    if (taken >= put) return { username: Buffer.from(PREFIX + session) };
    // It is read before it is claimed, since a claimed slot may be filled again at once.
    const start = slotAt(taken) + 1;
    const id = slots.subarray(start, start + (slots[start - 1] ?? 0));
    const username = Buffer.concat([Buffer.from(PREFIX), id]);
    if (Atomics.compareExchange(counts, TAKEN, taken, taken + 1) === taken) {
      return { username, number: taken + 1 };
    }
  }
}

function slotAt(index: number): number {
  return (index % ONE_SHOTS_READY) * SLOT_BYTES;
}
