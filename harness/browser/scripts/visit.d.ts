// The state that the parts of the observer share during one visit.

import type { Channel, KeptBody, HeaderPairs, Step, TabState } from '../observed.ts';

export interface WatchedRequest extends Pick<
  Channel,
  'isDocument' | 'openedAt' | 'stoppedAt' | 'stopResult' | 'cancelled' | 'local' | 'bodyId'
> {
  channel: HttpChannel;
  steps: Step[];
  response?: Omit<NonNullable<Channel['response']>, 'headers'> & { headers?: HeaderPairs };
  /** When it was sent, until the first byte comes. */
  waitingSince?: number;
}

export interface BodyKeeper {
  opened(channel: HttpChannel): void;
  /** Call it once the response has begun. Returns the number to read its body by. */
  keep(channel: HttpChannel): number | undefined;
  stopped(id: number): void;
  /** Each can be read once. */
  read(id: number): KeptBody;
}

export interface VisitState {
  browserId: number;
  requests: Map<Supports, WatchedRequest>;
  documents: WatchedRequest[];
  /** Navigations that Firefox refused without making a request. */
  refused: Channel[];
  /** The requests that keep the network from counting as quiet. */
  inFlight: Set<WatchedRequest>;
  /** Audio and video that has been answered, and has not ended. */
  media: Set<WatchedRequest>;
  decodedSizes: Map<number, number>;
  bodies?: BodyKeeper;
  tab: TabState;
  /** Whether a navigation has stopped the document that the tab shows. */
  leaving?: boolean;
  quickestMs?: number;
  fault?: string;
  changed(): void;
}

/** Makes a handler that runs only during a visit, and whose error becomes that visit's fault. */
export type DuringVisit = <A extends unknown[]>(
  handle: (visit: VisitState, ...args: A) => void,
) => (...args: A) => void;
