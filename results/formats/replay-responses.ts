// Turns a HAR's entries into the answers that a server would give: whole, and with no cache between.

import { isAscii } from 'node:buffer';
import type { Json } from '../../input/json.ts';
import type { HarEntry } from '../har/format.ts';
import { valueOf } from '../headers.ts';
import type { Header } from '../logs.ts';
import type { RecordedResource, RecordedResponse, Span } from '../replay.ts';
import { countsHeadersInBody, headerOf } from './har-dialects.ts';
import { at } from './har-page.ts';
import { amount, text } from './har-repair.ts';

export interface Exchange {
  entry: HarEntry;
  url: URL;
  serverMs: number;
}

/** What one entry holds of a body. */
interface Piece {
  response: RecordedResponse;
  /** Where in the whole body `response.body` begins. */
  offset: number;
  isWhole: boolean;
  /** Whether the browser had it already, so that it was not sent. */
  isReused: boolean;
}

/** The most that an entry may claim for a body that the file does not hold. */
export const MAX_CLAIMED_BYTES = 64 * 2 ** 20;
/** Firefox cuts bodies off at about this size, unless it is told otherwise. */
const FIREFOX_CUT_BYTES = 1_000_000;
/** A compressed head, and the frames around a body, for tools that give only the total. */
const HTTP2_HEAD_BYTES = 100;

/** `spend` is told of the memory that a body takes beyond the file's own text. */
export function toResources(
  exchanges: Exchange[],
  creator: Json,
  spend: (bytes: number) => void,
): RecordedResource[] {
  const groups = new Map<string, { method: string; url: string; pieces: Piece[] }>();
  for (const exchange of exchanges) {
    const { request, response } = exchange.entry;
    // A 421 is about the recording's connections, and a 407 about its proxy.
    if (response.status < 200 || response.status > 599 || [407, 421].includes(response.status)) {
      continue;
    }
    const [method, url] = [request.method.toUpperCase() || 'GET', exchange.url.href];
    const group = groups.get(`${method} ${url}`) ?? { method, url, pieces: [] };
    groups.set(`${method} ${url}`, group);
    group.pieces.push(toPiece(exchange, creator));
  }
  return [...groups.values()].map(({ method, url, pieces }) => {
    const chosen = choose(pieces);
    const parts = chosen.filter(({ isWhole, response }) => !isWhole && response.status === 200);
    const responses = chosen.flatMap((piece) => {
      if (method !== 'GET') return piece.isWhole ? piece.response : assemble([piece], spend);
      if (piece === parts[0]) return assemble(parts, spend);
      return parts.includes(piece) ? [] : piece.isWhole ? piece.response : assemble([piece], spend);
    });
    return { method, url, responses };
  });
}

/** Leaves out the successes that are only worse copies of another. */
function choose(pieces: Piece[]): Piece[] {
  const rank = ({ isWhole, isReused }: Piece): number => (isWhole ? (isReused ? 1 : 2) : 0);
  const isSuccess = ({ response }: Piece): boolean =>
    response.status === 200 && response.postText === undefined;
  const best = Math.max(...pieces.filter(isSuccess).map(rank));
  return pieces.filter((piece) => !isSuccess(piece) || rank(piece) === best);
}

/** One response from its ranges and its beginnings, with a hole for whatever none of them has. */
function assemble(pieces: Piece[], spend: (bytes: number) => void): RecordedResponse {
  const longest = pieces.reduce((a, b) => (b.response.bytes > a.response.bytes ? b : a)).response;
  const { bytes } = longest;
  const held = pieces
    .flatMap(({ offset, response: { body } }) => (body && offset < bytes ? { offset, body } : []))
    .sort((a, b) => a.offset - b.offset);
  if (held.length === 0) return { ...longest, body: undefined, holes: [[0, bytes]] };
  spend(bytes);
  const body = Buffer.alloc(bytes, ' ');
  const holes: Span[] = [];
  let reached = 0;
  for (const { offset, body: part } of held) {
    if (offset > reached) holes.push([reached, offset]);
    reached = Math.max(reached, offset + part.copy(body, offset));
  }
  if (reached < bytes) holes.push([reached, bytes]);
  return { ...longest, body, holes };
}

function toPiece({ entry, serverMs }: Exchange, creator: Json): Piece {
  const { status, statusText, content } = entry.response;
  const given = text(content.text);
  const isBase64 = /^base64$/i.test(text(content.encoding));
  const body = Buffer.from(given, isBase64 ? 'base64' : 'utf8');
  // Browsers save text decoded, so what they give is UTF-8 whatever the server sent.
  const isRecoded = !isBase64 && body.length !== content.size && !isAscii(body);
  const isEncoded = !/^(identity)?$/i.test(headerOf(entry, 'content-encoding') ?? '');
  const [, from, total] =
    /^bytes (\d+)-\d+\/(\d+)/i.exec(headerOf(entry, 'content-range') ?? '') ?? [];
  const length = amount(status === 206 ? total : headerOf(entry, 'content-length'));
  const isReused = status === 304 || entry._fromCache !== undefined;
  const wireBytes = isEncoded && length ? length : sentBytes(entry, creator);

  const isEmpty = entry.request.method === 'HEAD' || (status >= 204 && status <= 205);
  // Browsers do not read a redirect's body.
  const isRedirect = status >= 300 && status < 400 && status !== 304;
  const endedEarly = entry._state !== 'finished' && body.length < (length ?? Infinity);
  const isCut = body.length >= FIREFOX_CUT_BYTES && body.length < content.size && !isRecoded;
  const claimed = Math.max(content.size, isEncoded ? 0 : (length ?? 0), body.length);
  const isPart = status === 206 ? body.length < claimed : endedEarly || isCut;
  const isLacking =
    given === '' && content.text !== '' ? claimed > 0 || length !== 0 : given === '' && claimed > 0;
  const isWhole = isEmpty || isRedirect || !(isPart || isLacking);
  const isConverted = status === 206 || status === 304;
  const postText = entry.request.postData?.text;
  return {
    offset: status === 206 && !isWhole ? Number(from ?? 0) : 0,
    isWhole,
    isReused,
    response: {
      status: isConverted ? 200 : status,
      statusText: isConverted ? 'OK' : statusText,
      headers: headersOf(entry, isRecoded),
      at: at(entry),
      body: isWhole || body.length > 0 ? body : undefined,
      holes: [],
      bytes: isWhole ? body.length : Math.max(Math.min(claimed, MAX_CLAIMED_BYTES), body.length),
      wireBytes: status === 206 || (endedEarly && !length) ? undefined : wireBytes,
      serverMs,
      postText: typeof postText === 'string' ? postText : undefined,
    },
  };
}

/** The body's size on the wire. Firefox also gives it for what came from its cache. */
function sentBytes({ response, _state }: HarEntry, creator: Json): number | undefined {
  const { bodySize, headersSize, _transferSize, status } = response;
  if (_state !== 'finished') return undefined;
  const head = Math.max(headersSize, 0);
  const bytes =
    bodySize > 0
      ? bodySize - (countsHeadersInBody(creator) ? head : 0)
      : _transferSize - (head || HTTP2_HEAD_BYTES);
  return bytes > 0 && (status !== 304 || countsHeadersInBody(creator)) ? bytes : undefined;
}

/** Tools leave out the headers of what was cached, and give its type in a field of its own. */
function headersOf(entry: HarEntry, isRecoded: boolean): Header[] {
  const { headers: given, content, redirectURL } = entry.response;
  const known = content.mimeType === 'x-unknown' ? undefined : content.mimeType;
  const type = valueOf(given, 'content-type') ?? known;
  const headers = given.filter(({ name }) => name.toLowerCase() !== 'content-type');
  if (type) {
    const value = isRecoded ? `${type.split(';')[0]}; charset=utf-8` : type;
    headers.push({ name: 'Content-Type', value });
  }
  if (redirectURL && !valueOf(given, 'location')) {
    headers.push({ name: 'Location', value: redirectURL });
  }
  return headers;
}
