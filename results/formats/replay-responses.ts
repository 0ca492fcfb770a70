// Turns a HAR's entries into the answers that a server would give: whole, and with no cache between.

import { isAscii } from 'node:buffer';
import type { Json } from '../../input/json.ts';
import type { HarEntry } from '../har/format.ts';
import { valueOf } from '../headers.ts';
import type { Header } from '../logs.ts';
import type { RecordedResource, RecordedResponse, Span } from '../replay.ts';
import { countsHeadersInBody, headerOf } from './har-dialects.ts';
import { at, REDIRECTS } from './har-page.ts';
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

interface Sizes extends Pick<RecordedResponse, 'bytes' | 'wireBytes'> {
  offset: number;
}

/** The most that an entry may claim for a body that the file does not hold. */
const MAX_CLAIMED_BYTES = 64 * 2 ** 20;
/** Firefox cuts bodies off at about this size, unless it is told otherwise. */
const FIREFOX_CUT_BYTES = 1_000_000;
const BOM_BYTES = 3;
/** An empty body can seem this large, with a head whose size is not given. */
const MAX_EMPTY_BYTES = 1000;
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
    const isPart = ({ isWhole, response }: Piece): boolean => !isWhole && response.status === 200;
    const parts = method === 'GET' ? chosen.filter(isPart) : [];
    const responses = chosen.flatMap((piece) => {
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
  if (held.length === 0) return { ...longest, body: undefined };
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
  const isBase64 = /^base64$/i.test(text(content.encoding));
  const body = Buffer.from(text(content.text), isBase64 ? 'base64' : 'utf8');
  // Browsers save text decoded, so what they give is UTF-8 whatever the server sent.
  const isRecoded = !isBase64 && body.length !== content.size && !isAscii(body);
  const { offset, bytes, wireBytes } = sizesOf(entry, creator);
  const isWhole = holdsAll(entry, body, { offset, bytes, wireBytes });
  // Blanks are sent as they are, so they stand for the body as it was on the wire.
  const claimed = Math.min(body.length === 0 ? (wireBytes ?? bytes) : bytes, MAX_CLAIMED_BYTES);
  const standsForSuccess = status === 206 || status === 304;
  const postText = entry.request.postData?.text;
  return {
    offset,
    isWhole,
    isReused: status === 304 || entry._fromCache !== undefined,
    response: {
      status: standsForSuccess ? 200 : status,
      statusText: standsForSuccess ? 'OK' : statusText,
      headers: headersOf(entry, isRecoded),
      at: at(entry),
      body: isWhole || body.length > 0 ? body : undefined,
      holes: [],
      bytes: isWhole ? body.length : Math.max(claimed, body.length),
      wireBytes,
      serverMs,
      postText: typeof postText === 'string' ? postText : undefined,
    },
  };
}

/** Of the whole resource, as far as the entry tells. */
function sizesOf(entry: HarEntry, creator: Json): Sizes {
  const { status, content } = entry.response;
  if (status === 206) {
    const range = /^bytes (\d+)-\d+\/(\d+)/i.exec(headerOf(entry, 'content-range') ?? '');
    return { offset: amount(range?.[1]) ?? 0, bytes: amount(range?.[2]) ?? content.size };
  }
  const length = amount(headerOf(entry, 'content-length'));
  const isEncoded = !/^(identity)?$/i.test(headerOf(entry, 'content-encoding') ?? '');
  return {
    offset: 0,
    bytes: Math.max(content.size, isEncoded ? 0 : (length ?? 0)),
    wireBytes: length || sentBytes(entry, creator),
  };
}

function holdsAll(entry: HarEntry, body: Buffer, { bytes, wireBytes = 0 }: Sizes): boolean {
  const { status, content } = entry.response;
  // Browsers do not read a redirect's body.
  if (REDIRECTS.has(status) || status === 204 || status === 205) return true;
  if (body.length === 0) {
    const isLeftOut = Boolean(content.comment) || (status === 304 && content.text === undefined);
    return bytes === 0 && wireBytes < MAX_EMPTY_BYTES && !isLeftOut;
  }
  if (status === 206) return body.length >= bytes;
  if (entry._state !== 'finished') return body.length === amount(headerOf(entry, 'content-length'));
  if (content.encoding) return body.length >= bytes;
  // A text may have lost its byte-order mark, or been recoded.
  return body.length < FIREFOX_CUT_BYTES || body.length + BOM_BYTES >= bytes;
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
