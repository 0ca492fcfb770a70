// TCP's window on a new or idle connection, as Linux has it. Without loss it never leaves slow start.

/** Ten segments (RFC 6928). */
const INITIAL_BYTES = 10 * 1448;
/** A connection is idle after its retransmission timeout, which is at least this over a round trip. */
const MIN_TIMEOUT_MS = 200;

export class SlowStart {
  readonly #rttMs: number;
  readonly #unacknowledged: { ackAt: number; bytes: number }[] = [];
  #window = INITIAL_BYTES;
  #inFlight = 0;
  #mostInFlight = 0;
  #lastSentAt?: number;

  constructor(rttMs: number) {
    this.#rttMs = rttMs;
  }

  /** How many bytes may be sent at this time. */
  room(at: number): number {
    while (this.#unacknowledged[0] && this.#unacknowledged[0].ackAt <= at) {
      const bytes = this.#unacknowledged.shift()?.bytes ?? 0;
      this.#inFlight -= bytes;
      // Only a window that is in use grows.
      if (this.#window < 2 * this.#mostInFlight) this.#window += bytes;
    }
    const timeouts = Math.floor((at - (this.#lastSentAt ?? at)) / (this.#rttMs + MIN_TIMEOUT_MS));
    if (timeouts > 0 && this.#inFlight === 0) {
      // It is halved for each timeout that it has been idle (RFC 2861).
      this.#window = Math.max(INITIAL_BYTES, Math.floor(this.#window / 2 ** timeouts));
      this.#mostInFlight = 0;
      this.#lastSentAt = undefined;
    }
    return this.#window - this.#inFlight;
  }

  /** When there may be room again. */
  get nextAckAt(): number {
    return this.#unacknowledged[0]?.ackAt ?? -Infinity;
  }

  noteSent(bytes: number, at: number): void {
    this.#unacknowledged.push({ ackAt: at + this.#rttMs, bytes });
    this.#inFlight += bytes;
    this.#mostInFlight = Math.max(this.#mostInFlight, this.#inFlight);
    this.#lastSentAt = at;
  }
}
