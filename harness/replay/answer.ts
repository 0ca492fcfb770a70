// Works out the HTTP answer to one request from a recorded response. No I/O.

import { STATUS_CODES, type IncomingHttpHeaders } from 'node:http';
import type { RecordedResponse, Span } from '../../results/replay.ts';
import type { Encoded } from './encode.ts';

export interface Answer {
  status: number;
  statusText: string;
  /** By name in lower case. */
  headers: Record<string, string | string[]>;
  body: Buffer;
  /** Whether blanks stand in for some of the body. */
  isBlanked: boolean;
}

/** These describe the recording's connection or its copy of the body, or name other servers. */
const NOT_REPLAYED =
  /^(connection|keep-alive|proxy-.*|te|trailer|transfer-encoding|upgrade|http2-settings|content-(length|encoding|range|md5|digest)|alt-svc|x-firefox-.*|use-as-dictionary)$/;
const HEADER_NAME = /^[!#$%&'*+.^`|~\w-]+$/;
const COOKIE_EXPIRY = /(?<=;\s{0,9}expires=)[^;]+/i;

let blanks = Buffer.alloc(0);

/** `ageMs` moves `Last-Modified`, which must not change between answers, since it is a validator. */
export function answerWith(
  recorded: RecordedResponse,
  encoded: Encoded | undefined,
  asked: IncomingHttpHeaders,
  ageMs: number,
): Answer {
  const { status, holes, bytes } = recorded;
  const headers = headersOf(recorded, Date.now(), ageMs);
  const answer = (code: number, body: Buffer, [from, to]: Span = [0, Infinity]): Answer => {
    const isPlain = code === status && /^[ -~]{1,100}$/.test(recorded.statusText);
    const hasBody = ![204, 205, 304].includes(code);
    if (hasBody) headers['content-length'] = String(body.length);
    return {
      status: code,
      statusText: isPlain ? recorded.statusText : (STATUS_CODES[code] ?? ''),
      headers,
      body: hasBody ? body : blanksOf(0),
      isBlanked:
        hasBody && (!recorded.body || holes.some((hole) => hole[0] < to && hole[1] > from)),
    };
  };
  // Blanks are valid in a script or a style sheet, and take as long to come as the real thing.
  const body = recorded.body ?? blanksOf(bytes);
  if (status === 200 && isUnchanged(headers, asked)) return answer(304, body);

  const isAccepted = encoded && asked['accept-encoding']?.includes(encoded.encoding);
  // As most servers do, this ignores a range of what it compresses.
  if (isAccepted) {
    headers['content-encoding'] = encoded.encoding;
    return answer(status, encoded.body);
  }
  const range = status === 200 ? rangeOf(headers, asked, body.length) : undefined;
  if (!range) return answer(status, body);
  const [from, to] = range;
  headers['content-range'] = `bytes ${from < to ? `${from}-${to - 1}` : '*'}/${body.length}`;
  return from < to ? answer(206, body.subarray(from, to), range) : answer(416, blanksOf(0), [0, 0]);
}

function blanksOf(bytes: number): Buffer {
  if (blanks.length < bytes) blanks = Buffer.alloc(bytes, ' ');
  return blanks.subarray(0, bytes);
}

/** Dates move on by the recording's age, so that caches and cookies last as long as they did. */
function headersOf(
  { headers: given, at }: RecordedResponse,
  now: number,
  ageMs: number,
): Answer['headers'] {
  const values = new Map<string, Set<string>>();
  for (const header of given) {
    const name = header.name.toLowerCase();
    if (!HEADER_NAME.test(name) || NOT_REPLAYED.test(name)) continue;
    // Some tools join repeated headers with line breaks.
    for (const line of header.value.split('\n')) {
      const value = Buffer.from(line.replace(/[^\t -~\u0080-\u{10ffff}]/gu, '').trim());
      values.set(name, (values.get(name) ?? new Set()).add(value.toString('latin1')));
    }
  }
  // A date before the recording, such as "0", means "at once" and stays so.
  const later = (date: string): string =>
    Date.parse(date) >= at - 86_400_000 ? moveDate(date, now - at) : date;
  const entries = [...values].map(([name, [...all]]): [string, string | string[]] => {
    if (name === 'last-modified') return [name, moveDate(all[0] ?? '', ageMs)];
    if (name === 'set-cookie') return [name, all.map((one) => one.replace(COOKIE_EXPIRY, later))];
    return [name, name === 'date' || name === 'expires' ? later(all[0] ?? '') : all.join(', ')];
  });
  return Object.fromEntries(entries);
}

function moveDate(date: string, byMs: number): string {
  const moved = new Date(Date.parse(date) + byMs);
  return moved.getTime() ? moved.toUTCString() : date;
}

function isUnchanged(headers: Answer['headers'], asked: IncomingHttpHeaders): boolean {
  const { 'if-none-match': tag, 'if-modified-since': date } = asked;
  return tag ? tag === headers.etag : date !== undefined && date === headers['last-modified'];
}

/** RFC 9110, section 14. Empty if it lies past the end. Browsers never ask for several at once. */
function rangeOf(
  headers: Answer['headers'],
  { range = '', 'if-range': version }: IncomingHttpHeaders,
  bytes: number,
): Span | undefined {
  const [, first, last] = /^bytes=(\d*)-(\d*)$/.exec(range) ?? [];
  if (!first && !last) return undefined;
  if (version && version !== headers.etag && version !== headers['last-modified']) return undefined;
  if (!first) return [Math.max(bytes - Number(last), 0), bytes];
  return [Number(first), last ? Math.min(Number(last) + 1, bytes) : bytes];
}
