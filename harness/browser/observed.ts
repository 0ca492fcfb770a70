// What the scripts in `scripts/` take and give. Times are Unix microseconds, and 0 or absent if unset.

import type { PageContent } from '../../results/sketch.ts';

export type HeaderPairs = [name: string, value: string][];

export interface LocalAddress {
  address?: string;
  port?: number;
}

/** One thing that happened to a request on the network. */
export interface Step {
  kind:
    | 'request-head'
    | 'connecting'
    | 'connected'
    | 'tls-started'
    | 'tls-ended'
    | 'sending'
    | 'receiving'
    | 'early-hints'
    | 'response-head'
    | 'response-ended'
    | 'closed'
    /** The response went on to whoever had asked for it. A 421 that is tried again does not. */
    | 'accepted';
  at: number;
  /**
   * For `response-ended`, the body's bytes. For `receiving`, all that has been read: on the
   * connection with HTTP/1, and for this request with HTTP/2.
   */
  bytes?: number;
  /** A head, with one character for each byte. */
  text?: string;
  local?: LocalAddress;
}

/** What Firefox knows of one request. */
export interface Channel {
  url: string;
  method: string;
  /** As in `BrowserRequest`. */
  destination?: string;
  blockedByAddOn?: boolean;
  /** Whether it is for the document of the tab being visited. */
  isDocument: boolean;
  /** Whether it went to a service worker, and not to the network. */
  intercepted?: boolean;
  /** Empty if a `request-head` step holds the headers. */
  requestHeaders: HeaderPairs;
  response?: { status: number; statusText: string; fromCache: boolean; headers: HeaderPairs };
  /** Of a run of `receiving` steps, only the first and the last. */
  steps?: Step[];
  /** The name of its `nsresult`. The page can change that after the network's part is over. */
  result: string;
  /** Its `nsresult` at the moment that it stopped, and whether the browser had cancelled it. */
  stopResult?: string;
  cancelled?: boolean;
  openedAt: number;
  stoppedAt?: number;
  protocolVersion?: string;
  contentType?: string;
  local?: LocalAddress;
  tls?: { version: number; cipher: string };
  asyncOpenTime?: number;
  connectStartTime?: number;
  secureConnectionStartTime?: number;
  connectEndTime?: number;
  requestStartTime?: number;
  /** Firefox 140 has none. */
  finalResponseHeadersStartTime?: number;
  encodedBodySize?: number;
  decodedBodySize?: number;
  /** What to ask the observer's `body` for. */
  bodyId?: number;
}

export interface TabState {
  /** Whether it has shown a document from the web. */
  committed: boolean;
  /** Set while it is loading nothing. Names what stopped the last load, if that was cut short. */
  idle?: 'script' | 'navigation';
}

export interface Activity {
  /** Grows whenever the tab or a document's request moves on, or the network turns busy or idle. */
  version: number;
  busy: boolean;
  /** Why the visit cannot go on: a process of the page has died, or the observer has an error. */
  fault?: string;
  tab: TabState;
  /** The shortest time so far from a request to its response, which is about one round trip. */
  quickestMs?: number;
  documents: Channel[];
}

/** The most that is kept: of one response, of all in a visit, and of one request. */
export interface BodyLimits {
  bodyBytes: number;
  loadBytes: number;
  postBytes: number;
}

export interface KeptBody {
  /** The response's body, decoded. */
  base64?: string;
  /** The limit that it passed, or else that Firefox could not give it. */
  leftOut?: 'body' | 'load' | 'unreadable';
  /** The request's body, in base64. */
  post?: string;
}

export interface Observer {
  begin(proxyPort: number, bodies?: BodyLimits): void;
  body(id: number): KeptBody;
  activitySince(version: number): Promise<Activity>;
  end(): { channels: Channel[]; fault?: string };
}

export interface DownloadEvent {
  context: string;
  url: string;
  timestamp: number;
}

/** Each script, by the name of its file. */
export interface Scripts {
  observer(contentScript: string): void;
  'report-decoded-sizes'(): void;
  'forget-shared-state'(): void;
  'trust-authority'(base64: string): void;
  'show-ticket'(url: string, id: string): void;
  'ignored-prefs'(prefs: Record<string, string | number | boolean>): string[];
  'security-level'(waitMs: number): Promise<{ applied: boolean; custom: boolean }>;
  'next-downloads'(waitMs: number): Promise<DownloadEvent[]>;
  'page-facts'(): {
    title: string;
    firstContentfulPaintAt?: number;
    largestContentfulPaintAt?: number;
    onionLocations?: string[];
  };
  'page-content'(): PageContent;
  /** Null if it is no selector. */
  'has-element'(selector: string): boolean | null;
}
