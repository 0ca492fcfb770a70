// What the three instruments write down during one load. Plain data, so a load can be replayed.
//
// Fields named `…At` are milliseconds: Unix time in the browser's log, and monotonic time in the
// proxy's and tor's, which `wallClockOffsetMs` converts.

import type { DialFailure } from './connection.ts';
import type { EndedBy, Strain } from './measurement.ts';
import type { Replayed } from './replayed.ts';
import type { Look } from './sketch.ts';
import type { RelayFacts } from './tor.ts';

/** A value has one character for each of its bytes. */
export interface Header {
  name: string;
  value: string;
}

/** The moments of one request. One that never came is absent. */
export interface RequestTimes {
  startAt: number;
  connectStartAt?: number;
  tlsStartAt?: number;
  connectEndAt?: number;
  sentAt?: number;
  earlyHintsAt?: number;
  /** Of the final response, after any 1xx. */
  firstByteAt?: number;
  endAt?: number;
}

/** A body as HAR's `content` holds it, or in `comment` why it is left out. */
export interface RecordedBody {
  text?: string;
  encoding?: 'base64';
  comment?: string;
}

/** Sizes count what had come when the capture ended. */
export interface BrowserResponse {
  status: number;
  statusText: string;
  protocol: string;
  headers: Header[];
  mimeType: string;
  fromCache: boolean;
  /** Headers and body as they came over the connection, inside TLS. */
  transferBytes: number;
  /** The head as it came, which with HTTP/2 is compressed. Absent if it is not known. */
  headBytes?: number;
  /** The body before content decoding. Absent if it is not known. */
  bodyBytes?: number;
  /** The body after content decoding, where known. */
  contentBytes?: number;
  /** Only if bodies were asked for. */
  body?: RecordedBody;
}

/** One exchange. What the page sees as one request can be several, as after a 401. */
export interface BrowserRequest {
  url: string;
  method: string;
  headers: Header[];
  bodyBytes: number;
  /** Only if bodies were asked for, and this one is text. */
  postText?: string;
  /** What the browser keeps its bodies under, until they have been read. */
  bodyId?: number;
  /** Fetch's name for what the response is for, such as `script`, or else the API that asked. */
  destination: string;
  /** Whether it is for the tab's own document, as opposed to a frame or a resource. */
  isDocument: boolean;
  /** `cancelled`: the browser ended it, and the network is not to blame. */
  state: 'finished' | 'failed' | 'cancelled' | 'unfinished';
  error?: string;
  /** Whether the browser then sent the same request again, by itself. */
  resent?: boolean;
  /** `answered`: a service worker took it, and it is no exchange. `passed-on`: the worker sent it. */
  serviceWorker?: 'answered' | 'passed-on';
  /** RFC 9218: from 0, the most urgent, to 7. */
  urgency?: number;
  tls?: { protocol: string; cipher: string };
  times: RequestTimes;
  response?: BrowserResponse;
  /** The number of the proxy connection that the browser says it used. */
  connection?: number;
}

/** Something that happened to the tab's own document. */
export interface Milestone {
  kind: 'domContentLoaded' | 'load' | 'download';
  at: number;
}

export interface PageFacts {
  title: string;
  firstContentfulPaintAt?: number;
  largestContentfulPaintAt?: number;
  /** The values of its `Onion-Location` meta tags, unchecked. Absent if it has none. */
  onionLocations?: string[];
}

export interface BrowserLog {
  startedAt: number;
  endedAt: number;
  requests: BrowserRequest[];
  milestones: Milestone[];
  endedBy?: EndedBy;
  /** What ended the page's loading, if `endedBy` is `stopped`. */
  stoppedBy?: 'script' | 'navigation' | 'loop';
  /** Absent when the page did not answer. */
  page?: PageFacts;
}

export interface Flow {
  bytes: number;
  firstByteAt?: number;
  lastByteAt?: number;
}

/** How this machine itself reached the target of a connection, without Tor. */
export interface DialLog {
  /** Absent if there was no name to look up. */
  lookupStartAt?: number;
  lookupEndAt?: number;
  /** The address that it connected to. */
  address?: string;
  failure?: DialFailure;
}

/** One connection through the timing proxy, with its handshake steps in order. */
export interface ProxyConnection {
  number: number;
  /** `host:port` as the client asked for it. */
  target?: string;
  /** `address:port` of the proxy's end of its connection to tor. */
  source?: string;
  /** With Arti, the number of the one-shot client that it was made through. */
  oneShot?: number;
  /** Whether the client was answered before tor was. */
  optimistic: boolean;
  acceptedAt: number;
  greetedAt?: number;
  authenticatedAt?: number;
  requestedAt?: number;
  torConnectedAt?: number;
  torGreetedAt?: number;
  torAuthenticatedAt?: number;
  torRequestedAt?: number;
  torRepliedAt?: number;
  repliedAt?: number;
  closedAt?: number;
  /** The reply code that tor really gave. */
  torReply?: number;
  /** Set if there was no Tor. The `tor…` fields are then of the dialer that stands in for it. */
  dial?: DialLog;
  sent: Flow;
  received: Flow;
  error?: string;
}

export interface StreamEvent {
  at: number;
  status: string;
  circuitId?: string;
  reason?: string;
  remoteReason?: string;
}

export interface TrackedStream {
  id: string;
  source?: string;
  /** The address that the exit resolved the target to. */
  address?: string;
  /** Set if the client named its circuit apart from any event, as Arti does. */
  circuitId?: string;
  events: StreamEvent[];
}

export interface CircuitEvent {
  at: number;
  /** A status of `CIRC`, or an event of `CIRC_MINOR`. */
  status: string;
  purpose?: string;
  hsState?: string;
}

export interface TrackedHop extends RelayFacts {
  fingerprint: string;
  nickname?: string;
  bridge?: boolean;
  builtAt?: number;
}

export interface TrackedCircuit {
  id: string;
  purpose: string;
  buildFlags: string[];
  path: TrackedHop[];
  events: CircuitEvent[];
  confluxId?: string;
  confluxRttMs?: number;
  onionAddress?: string;
  buildTimeoutMs?: number;
  buildQuantile?: number;
  buildTimeoutLearned?: boolean;
  reason?: string;
  remoteReason?: string;
}

export interface TorLog {
  streams: TrackedStream[];
  circuits: TrackedCircuit[];
  usesBridges?: boolean;
}

export type TorNotice = { at: number; status: string } & (
  | { kind: 'guard'; fingerprint: string; nickname?: string }
  | { kind: 'build-timeout'; values: Record<string, string> }
);

/** What a tor has done, whether or not a measurement had a part in it. */
export interface TorActivity {
  circuits: TrackedCircuit[];
  notices: TorNotice[];
  wallClockOffsetMs: number;
}

export interface LoadLogs {
  /** What our own server answered, if the page came from it through an exit. */
  served?: ServedRequest[];
  url: string;
  wallClockOffsetMs: number;
  browser: BrowserLog;
  proxy: ProxyConnection[];
  /** Absent if the carrier has no streams and circuits. */
  tor?: TorLog;
  strain?: Strain;
  replayed?: Replayed;
  /** Set if the load is to have a sketch. Null if its page could not be read. */
  look?: Look | null;
  /** Set when the time allowed ran out before the load event. */
  timedOutAfterMs?: number;
  /** Set when the harness broke, or was interrupted. */
  fault?: string;
}

/** A request as our own server saw it. */
export interface ServedRequest {
  receivedAt: number;
  /** When the last byte of the response was handed to the kernel. */
  sentAt?: number;
}
