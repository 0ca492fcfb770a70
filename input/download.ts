// Fetches a file over HTTP(S), with redirects, time limits and errors that show no credentials.

import { get as getPlain, type Agent, type IncomingMessage } from 'node:http';
import { get as getSecure } from 'node:https';
import { setTimeout as sleep } from 'node:timers/promises';
import { codeOf, EnvironmentError, InputError, messageOf } from '../errors.ts';
import { VERSION } from '../version.ts';

const MAX_REDIRECTS = 10;
const REDIRECTS = new Set([301, 302, 303, 307, 308]);
/** A rate limit, or a server that is down for the moment. */
const BUSY_STATUSES = new Set([429, 502, 503, 504]);
const MAX_RETRIES = 3;
const MAX_RETRY_WAIT_MS = 60_000;
const SILENCE_MS = 60_000;
const TOTAL_TIMEOUT_MS = 30 * 60_000;
const MAX_RESUME_REQUESTS = 100;

export interface DownloadOptions {
  signal?: AbortSignal;
  agent?: Agent;
  headers?: Record<string, string>;
  /** How long the server may send nothing. By default a minute. */
  silenceMs?: number;
  /** Ask a busy server again, after the wait that it names. */
  retryWhenBusy?: boolean;
}

export interface DownloadResponse {
  /** True if a conditional request was answered with 304, which has no body. */
  unchanged: boolean;
  headers: IncomingMessage['headers'];
  modified?: Date;
  /** Throws if the body is cut short. Reading it to the end, or leaving early, closes it. */
  chunks: AsyncIterable<Buffer>;
}

class HttpStatusError extends Error {
  readonly status: number;

  constructor(status: number) {
    super(`the server answered with HTTP ${status}`);
    this.status = status;
  }
}

export async function download(
  address: string,
  options: DownloadOptions = {},
): Promise<DownloadResponse> {
  const { signal, headers = {} } = options;
  const what = `cannot download ${withoutCredentials(address)}`;
  if (!URL.canParse(address)) throw new InputError(`${what}: it is not a valid URL`);
  const deadline = AbortSignal.timeout(TOTAL_TIMEOUT_MS);
  const either = AbortSignal.any(signal ? [signal, deadline] : [deadline]);
  const fail = (cause: unknown): never => {
    signal?.throwIfAborted();
    const why = deadline.aborted ? 'it took more than 30 minutes' : describe(cause);
    throw new EnvironmentError(`${what}: ${why}`, { cause });
  };

  const response = await requestWithRetries(new URL(address), { ...options, signal: either }).catch(
    fail,
  );
  const { statusCode: status = 0 } = response;
  const hasBody = status === 200 || (status === 206 && 'range' in headers);
  if (!hasBody) response.destroy();
  const unchanged = status === 304 && Object.keys(headers).some((name) => /^if-/i.test(name));
  if (!hasBody && !unchanged) {
    const wrongAddress = status >= 400 && status < 500 && status !== 408 && status !== 429;
    const Kind = wrongAddress ? InputError : EnvironmentError;
    const cause = new HttpStatusError(status);
    throw new Kind(`${what}: ${cause.message}`, { cause });
  }
  async function* body(): AsyncGenerator<Buffer> {
    try {
      if (!unchanged) yield* response;
    } catch (cause) {
      fail(cause);
    }
  }
  const modifiedMs = Date.parse(response.headers['last-modified'] ?? '');
  const modified = Number.isNaN(modifiedMs) ? undefined : new Date(modifiedMs);
  return { unchanged, headers: response.headers, modified, chunks: body() };
}

/** The HTTP status with which a download was refused, if that is how it failed. */
export function statusOf(error: unknown): number | undefined {
  return error instanceof Error && error.cause instanceof HttpStatusError
    ? error.cause.status
    : undefined;
}

/**
 * Downloads a large file, and resumes with a range request whenever the connection breaks or times
 * out. The file may change between requests, so the caller must check its digest.
 */
export async function* downloadResuming(
  address: string,
  options: DownloadOptions,
): AsyncGenerator<Buffer> {
  for (let [bytes, requests] = [0, 1]; ; requests++) {
    const before = bytes;
    const range = bytes > 0 ? { range: `bytes=${bytes}-` } : undefined;
    const { headers, chunks } = await download(address, { ...options, headers: range });
    // A server may ignore the range, and start again.
    let at = Number(/^bytes (\d+)-/.exec(headers['content-range'] ?? '')?.[1] ?? 0);
    try {
      for await (const chunk of chunks) {
        const fresh = chunk.subarray(Math.max(0, bytes - at));
        at += chunk.length;
        bytes += fresh.length;
        yield fresh;
      }
      return;
    } catch (error) {
      options.signal?.throwIfAborted();
      if (bytes === before || requests === MAX_RESUME_REQUESTS) throw error;
    }
  }
}

/** Drops the user name and password, and the values of parameters whose names suggest a secret. */
export function withoutCredentials(address: string): string {
  return address
    .replace(URL.canParse(address) ? /(?<=^\w+:\/\/)[^/?#]*@/ : /(?<=^\w+:\/\/).*@/, '')
    .replace(/([?&][\w.-]*(?:auth|credential|key|pass|secret|sig|token)[\w.-]*=)[^&#]*/gi, '$1…');
}

async function requestWithRetries(url: URL, options: DownloadOptions): Promise<IncomingMessage> {
  for (let retries = 0; ; retries++) {
    const response = await requestFollowingRedirects(url, options);
    const waitMs = retryAfterMs(response) ?? 1000 * 2 ** retries;
    const mayRetry = options.retryWhenBusy && retries < MAX_RETRIES && waitMs <= MAX_RETRY_WAIT_MS;
    if (!mayRetry || !BUSY_STATUSES.has(response.statusCode ?? 0)) return response;
    response.destroy();
    await sleep(waitMs, undefined, { signal: options.signal });
  }
}

/** Seconds or a date: RFC 9110, section 10.2.3. */
function retryAfterMs({ headers }: IncomingMessage): number | undefined {
  const text = headers['retry-after'] ?? '';
  const ms = /^\d+$/.test(text) ? Number(text) * 1000 : Date.parse(text) - Date.now();
  return Number.isNaN(ms) ? undefined : Math.max(0, ms);
}

async function requestFollowingRedirects(
  first: URL,
  options: DownloadOptions,
): Promise<IncomingMessage> {
  for (let [url, redirects] = [first, 0]; redirects <= MAX_REDIRECTS; redirects++) {
    const response = await request(url, options);
    const { location } = response.headers;
    if (!REDIRECTS.has(response.statusCode ?? 0) || !location) return response;
    response.destroy();
    const next = new URL(location, url);
    if (next.protocol !== 'https:' && next.protocol !== url.protocol) {
      throw new Error(`it redirects from ${url.protocol} to ${next.protocol}`);
    }
    url = next;
  }
  throw new Error(`it redirects more than ${MAX_REDIRECTS} times`);
}

function request(url: URL, options: DownloadOptions): Promise<IncomingMessage> {
  const { signal, agent = false, silenceMs: timeout = SILENCE_MS } = options;
  // Ask for no compression: a server may otherwise add it, and the digest would not match.
  const own = { 'user-agent': `torperf2/${VERSION}`, 'accept-encoding': 'identity' };
  const headers = { ...own, ...options.headers };
  const get = url.protocol === 'https:' ? getSecure : getPlain;
  return new Promise((resolve, reject) => {
    let response: IncomingMessage | undefined;
    const sent = get(url, { signal, agent, headers, timeout }, (answer) => {
      // Ignored here, because reading the body throws the same error.
      response = answer.on('error', () => {});
      resolve(answer);
    });
    sent.on('error', reject).on('timeout', () => {
      (response ?? sent).destroy(new Error(`the server sent nothing for ${timeout / 1000} s`));
    });
  });
}

function describe(error: unknown): string {
  if (codeOf(error) === 'ECONNRESET') return 'the connection closed before the end';
  // When every address of a host fails, Node's error has a code and no message.
  return messageOf(error) || (codeOf(error) ?? 'it failed');
}
