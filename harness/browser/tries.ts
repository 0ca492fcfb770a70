// Splits a Firefox channel's steps into tries, one for each time that it was sent. No I/O.

import type { Header, RequestTimes } from '../../results/logs.ts';
import { CONNECTION_MARKER } from '../socks/proxy.ts';
import type { Channel, HeaderPairs, LocalAddress, Step } from './observed.ts';

export interface Head {
  status: number;
  statusText: string;
  protocol: string;
  headers: Header[];
}

/** Steps that can begin a new try. `request-head` is not enough, since a restart shows none. */
const BEGINS_A_TRY = new Set<Step['kind']>(['request-head', 'connecting', 'sending', 'closed']);

/**
 * A channel's times and its steps' times come from different clocks, which can differ this much.
 */
const CLOCK_SLACK_US = 2000;

/** One time that a request was sent, or was about to be. */
export class Try {
  readonly steps: Step[] = [];

  first(kind: Step['kind']): Step | undefined {
    return this.steps.find((step) => step.kind === kind);
  }

  last(kind: Step['kind']): Step | undefined {
    return this.steps.findLast((step) => step.kind === kind);
  }

  get connection(): number | undefined {
    return connectionOf((this.first('accepted') ?? this.first('closed'))?.local);
  }

  /** In Unix microseconds. Absent while it is open. */
  get endAt(): number | undefined {
    return (this.first('response-ended') ?? this.first('closed'))?.at;
  }

  /** Whether its response was over before the browser had looked at it, and so was not cancelled. */
  get endedUnseen(): boolean {
    const kinds = this.steps.map(({ kind }) => kind);
    return kinds
      .slice(0, kinds.indexOf('accepted') + 1)
      .some((kind) => kind === 'response-ended' || kind === 'closed');
  }

  /**
   * The read that completed the head of its final response. Firefox tells of one head only, so for
   * the one after a 421 this is the last read before the response was passed on.
   */
  get headRead(): Step | undefined {
    const head = this.first('response-head') ?? this.first('accepted');
    const before = head ? this.steps.slice(0, this.steps.indexOf(head)) : [];
    return before.findLast(({ kind }) => kind === 'receiving');
  }

  /**
   * The first byte of its final response. Steps alone cannot tell a 100 or 102 from the start of a
   * head that comes slowly, so without a fitting time from the channel this is the head's end.
   */
  firstByteAt({ finalResponseHeadersStartTime: told = 0 }: Channel): number | undefined {
    const [firstRead, headRead] = [this.first('receiving'), this.headRead];
    // A WebSocket inside HTTP/2 has no reads of its own.
    if (!firstRead || !headRead) return this.first('response-head')?.at;
    const fits = told > firstRead.at - CLOCK_SLACK_US && told < headRead.at;
    return fits ? Math.max(told, firstRead.at) : headRead.at;
  }

  /** In Unix microseconds. */
  get times(): Omit<RequestTimes, 'startAt' | 'firstByteAt' | 'endAt'> {
    return {
      connectStartAt: this.first('connecting')?.at,
      tlsStartAt: this.first('tls-started')?.at,
      connectEndAt: this.first(this.first('tls-started') ? 'tls-ended' : 'connected')?.at,
      sentAt: this.first('sending')?.at,
      earlyHintsAt: this.first('early-hints')?.at,
    };
  }
}

/** Returns at least one try. */
export function triesOf({ steps = [] }: Channel): Try[] {
  const tries = [new Try()];
  for (const step of steps) {
    let current = tries.at(-1) as Try;
    // After an accepted response, the only new try is one with credentials, which begins with a
    // `request-head`. Any other step then belongs to a connection that was opened and not used.
    const isOver = current.first('closed') !== undefined;
    const again = current.first('accepted')
      ? step.kind === 'request-head'
      : BEGINS_A_TRY.has(step.kind);
    if (isOver && again) tries.push((current = new Try()));
    else if (isOver && step.kind !== 'accepted') continue;
    current.steps.push(step);
  }
  // One that never left the browser's queue was no try of its own.
  const left = (each: Try): boolean => Boolean(each.first('connecting') ?? each.first('sending'));
  return tries.filter((each, i) => i === tries.length - 1 || left(each));
}

export function connectionOf(local: LocalAddress | undefined): number | undefined {
  return local?.address === CONNECTION_MARKER ? local.port : undefined;
}

/** The lines after the first of a request's or a response's head. */
export function headersIn(head: string): Header[] {
  const lines = head.split('\r\n').slice(1);
  return lines.flatMap((line) => {
    const colon = line.indexOf(':');
    return colon > 0 ? [{ name: line.slice(0, colon), value: line.slice(colon + 2) }] : [];
  });
}

export function parseHead(head: string): Head {
  const [, version = '', status, statusText = ''] = /^HTTP\/(\S+) (\d+) ?([^\r]*)/.exec(head) ?? [];
  const protocol = version === '2' ? 'h2' : `http/${version}`;
  return { status: Number(status), statusText, protocol, headers: headersIn(head) };
}

export function toHeaders(pairs: HeaderPairs): Header[] {
  return pairs.map(([name, value]) => ({ name, value }));
}
