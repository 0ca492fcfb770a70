// Parses the documents in some bytes: finds each one's type, and turns faults into errors with a place.

import { quote } from '../input/text.ts';
import { DocumentError } from './document-error.ts';
import { Items, Malformed } from './items.ts';
import type { Body } from './parsers/body.ts';
import { parseExtraInfo } from './parsers/extra-info.ts';
import { parseKeyCertificate } from './parsers/key-certificate.ts';
import { parseBandwidthFile, parseExitList } from './parsers/scans.ts';
import { parseMicrodescriptor, parseServerDescriptor } from './parsers/server-descriptor.ts';
import * as status from './parsers/status.ts';
import { Splitter, type Piece } from './split.ts';
import type { DirectoryDocument, DocumentType } from './types/index.ts';

export interface ParseOptions {
  /** What errors and documents name as their file. */
  file?: string;
  /** For documents with no `@type` annotation; by default it is told from the content. */
  type?: DocumentType;
  /** Refuse the known quirks and unrecognized lines. */
  strict?: boolean;
}

type Parsed = DirectoryDocument | DocumentError;

const PARSERS: { [T in DocumentType]: (items: Items) => Body<DirectoryDocument & { type: T }> } = {
  'server-descriptor': (items) => parseServerDescriptor(items, false),
  'bridge-server-descriptor': (items) => parseServerDescriptor(items, true),
  'extra-info': (items) => parseExtraInfo(items, false),
  'bridge-extra-info': (items) => parseExtraInfo(items, true),
  microdescriptor: parseMicrodescriptor,
  'network-status-consensus-3': (items) => status.parseConsensus(items, false),
  'network-status-microdesc-consensus-3': (items) => status.parseConsensus(items, true),
  'network-status-vote-3': status.parseVote,
  'network-status-2': status.parseStatusV2,
  'bridge-network-status': status.parseBridgeStatus,
  'dir-key-certificate-3': parseKeyCertificate,
  'detached-signature-3': status.parseDetachedSignatures,
  'bandwidth-file': parseBandwidthFile,
  tordnsel: parseExitList,
};

export const DOCUMENT_TYPES = Object.keys(PARSERS) as readonly DocumentType[];

/**
 * Tells a type from the content; the first match wins. Only bridges' descriptors have a
 * `router-digest` line.
 */
const CONTENTS: [RegExp, DocumentType][] = [
  [/^router\s[^]*\nrouter-digest\s/, 'bridge-server-descriptor'],
  [/^router\s/, 'server-descriptor'],
  [/^extra-info\s[^]*\nrouter-digest\s/, 'bridge-extra-info'],
  [/^extra-info\s/, 'extra-info'],
  [/^onion-key\s/, 'microdescriptor'],
  [/^network-status-version 2\s/, 'network-status-2'],
  [/^network-status-version 3 microdesc\s/, 'network-status-microdesc-consensus-3'],
  [/^network-status-version 3\s+vote-status vote\s/, 'network-status-vote-3'],
  [/^network-status-version\s/, 'network-status-consensus-3'],
  [/^published [^\n]*\n(flag-thresholds |fingerprint \w{40}\n|r |$)/, 'bridge-network-status'],
  [/^dir-key-certificate-version\s/, 'dir-key-certificate-3'],
  [/^consensus-digest\s/, 'detached-signature-3'],
  [/^\d{9,11}[ \t]*\n/, 'bandwidth-file'],
  [/^(Downloaded|ExitNode)\s/, 'tordnsel'],
];

const SLICE_BYTES = 8 * 2 ** 20;

/** A bad document is yielded as an error, and the rest are still read. */
export function* parseDocuments(bytes: Uint8Array, options: ParseOptions = {}): Generator<Parsed> {
  const buffer = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
  const parser = new DocumentParser(options);
  for (let at = 0; at < buffer.length && !parser.gaveUp; at += SLICE_BYTES) {
    yield* parser.push(buffer.subarray(at, at + SLICE_BYTES), at + SLICE_BYTES >= buffer.length);
  }
}

/** Parses one file, a chunk at a time. */
export class DocumentParser {
  /** Set after a document that is too large. The caller should then stop reading the file. */
  gaveUp = false;
  readonly #splitter = new Splitter();
  readonly #options: ParseOptions;

  constructor(options: ParseOptions) {
    this.#options = options;
  }

  *push(chunk: Buffer, last = false): Generator<Parsed> {
    try {
      for (const piece of this.#splitter.push(chunk, last)) yield parsePiece(piece, this.#options);
    } catch (error) {
      if (!(error instanceof Malformed)) throw error;
      this.gaveUp = true;
      yield new DocumentError(error.message, this.#options.file, error.line);
    }
  }
}

function parsePiece(piece: Piece, { file, type: given, strict = false }: ParseOptions): Parsed {
  const { raw, annotations, line } = piece;
  const items = new Items(raw, line, strict);
  try {
    if (raw.length === 0) throw new Malformed('no document follows the annotations', line - 1 || 1);
    if (piece.resaved) items.quirk(`the file was saved with ${piece.resaved}`);
    const type = annotatedType(annotations) ?? given ?? contentType(items.text);
    const body = PARSERS[type](items);
    if (items.next()) throw new Malformed(`"${items.keyword}" comes after the signature`);
    const unrecognizedLines = items.unrecognized;
    return { type, ...body, annotations, unrecognizedLines, raw, file, line } as DirectoryDocument;
  } catch (error) {
    if (!(error instanceof Malformed)) throw error;
    return new DocumentError(error.message, file, error.line ?? items.line);
  }
}

function annotatedType(annotations: string[]): DocumentType | undefined {
  const annotation = annotations.find((each) => each.startsWith('@type '));
  if (!annotation) return undefined;
  const [, name, version = '1'] = annotation.split(/\s+/);
  const type = DOCUMENT_TYPES.find((each) => each === name);
  // CollecTor raises the major version only when old parsers would misread.
  if (type && /^1(\.|$)/.test(version)) return type;
  throw new Malformed(`${quote(annotation)} is not a type that torperf2 reads`);
}

function contentType(text: string): DocumentType {
  const type = CONTENTS.find(([pattern]) => pattern.test(text))?.[1];
  if (type) return type;
  const [first = ''] = text.split('\n', 1);
  throw new Malformed(`${quote(first)} does not start a directory document`);
}
