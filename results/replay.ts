// A recording to replay, as plain data.

import type { Header } from './logs.ts';

/** From the first byte to just past the last. */
export type Span = [from: number, to: number];

export interface RecordedResponse {
  status: number;
  statusText: string;
  headers: Header[];
  /** When it was recorded, in Unix milliseconds. */
  at: number;
  /** Decoded. Absent if the file lacks all of it. */
  body?: Buffer;
  /** The parts of `body` that the file lacks. */
  holes: Span[];
  /** The size of `body`, or of the blanks that stand in for it. */
  bytes: number;
  /** The body's size as it was sent, if the file tells it. */
  wireBytes?: number;
  /** The part of the recorded wait that was surely the server's. */
  serverMs: number;
  /** The body of the request that it answered. */
  postText?: string;
}

/** The answers that one request got, in their order. */
export interface RecordedResource {
  method: string;
  url: string;
  responses: RecordedResponse[];
}

export interface RecordedHost {
  http2: boolean;
  /** TLS 1.2 takes a round trip more than 1.3. */
  oldTls: boolean;
}

/** One HAR file. */
export interface RecordedSite {
  firstPage: string;
  resources: RecordedResource[];
  /** By host name, for those that were reached over TLS. */
  hosts: Map<string, RecordedHost>;
}

export interface Recording {
  /** Of the file or the folder. */
  name: string;
  /** Of its files, unpacked and in the order of their names. */
  sha256: string;
  /** When its first request was made; ISO 8601. */
  date: string;
  sites: RecordedSite[];
}
