// Where CollecTor's file structure puts each document. Only times and hex digits enter a path.

import { InputError } from '../../errors.ts';
import type { DirectoryDocument, DocumentType } from '../types/index.ts';

/** The folder under which all documents of a type lie. */
export const FOLDERS: Record<DocumentType, string> = {
  'network-status-consensus-3': 'relay-descriptors/consensus',
  'network-status-microdesc-consensus-3': 'relay-descriptors/microdesc',
  'network-status-vote-3': 'relay-descriptors/vote',
  'server-descriptor': 'relay-descriptors/server-descriptor',
  'extra-info': 'relay-descriptors/extra-info',
  microdescriptor: 'relay-descriptors/microdesc',
  'dir-key-certificate-3': 'relay-descriptors/certs',
  'bandwidth-file': 'relay-descriptors/bandwidth',
  'network-status-2': 'relay-descriptors/status',
  'detached-signature-3': 'relay-descriptors/detached-signature',
  'bridge-server-descriptor': 'bridge-descriptors/server-descriptor',
  'bridge-extra-info': 'bridge-descriptors/extra-info',
  'bridge-network-status': 'bridge-descriptors/statuses',
  tordnsel: 'exit-lists',
};

export interface Naming {
  type: DocumentType;
  time: Date;
  digest?: string;
  fingerprint?: string;
}

/** Relative to the archive's folder. */
export function pathFor({ type, time, digest, fingerprint }: Naming): string {
  const stamp = stampOf(time);
  const [year, month, day, ...clock] = stamp.split('-');
  const monthly = `${FOLDERS[type]}/${year}/${month}`;
  const daily = `${monthly}/${day}`;
  switch (type) {
    case 'network-status-consensus-3':
      return `${daily}/${stamp}-consensus`;
    case 'network-status-microdesc-consensus-3':
      return `${monthly}/consensus-microdesc/${day}/${stamp}-consensus-microdesc`;
    case 'network-status-vote-3':
      return `${daily}/${stamp}-vote-${checkedHex(fingerprint)}-${checkedHex(digest)}`;
    case 'microdescriptor':
      return `${monthly}/micro/${fannedOut(checkedHex(digest, 64))}`;
    case 'dir-key-certificate-3':
      return `${FOLDERS[type]}/${checkedHex(fingerprint)}-${stamp}`;
    case 'bandwidth-file':
      return `${daily}/${stamp}-bandwidth-${checkedHex(digest, 64)}`;
    case 'network-status-2':
      return `${daily}/${stamp}-${checkedHex(fingerprint)}`;
    case 'detached-signature-3':
      return `${daily}/${stamp}-signatures-${checkedHex(digest)}`;
    case 'bridge-network-status':
      return `${daily}/${year}${month}${day}-${clock.join('')}-${checkedHex(fingerprint)}`;
    case 'tordnsel':
      return `${daily}/${stamp}`;
    default:
      return `${monthly}/${fannedOut(checkedHex(digest))}`;
  }
}

/** `undated` is the time to use for a document that has none, such as a microdescriptor. */
export function pathOfDocument(document: DirectoryDocument, undated?: Date): string {
  const { type, digest, file = '' } = document;
  const time = timeOf(document) ?? undated ?? timeFromContext(document);
  if (!time) throw new InputError(`this ${type} gives no time to file it under; name one (--time)`);
  let fingerprint = 'fingerprint' in document ? document.fingerprint : undefined;
  if (type === 'bridge-network-status') {
    // Before version 1.2 only the file's name tells the authority.
    fingerprint ??= /-([\da-f]{40})(\.\w+)?$/i.exec(file)?.[1];
    if (!fingerprint) {
      throw new InputError("neither this bridge status nor its file's name gives its authority");
    }
  }
  return pathFor({ type, time, digest, fingerprint });
}

/** The time that a document is filed under, if it gives one. */
export function timeOf(document: DirectoryDocument): Date | undefined {
  if ('validAfter' in document) return document.validAfter;
  if (document.type === 'bandwidth-file') return document.fileCreated ?? document.timestamp;
  if (document.type === 'tordnsel') return document.downloaded;
  return document.type === 'microdescriptor' ? undefined : document.published;
}

/** The start of the time in one of CollecTor's names or paths, which may give only a month. */
export function timeInName(path: string): Date | undefined {
  const match =
    /(\d{4})-?(\d\d)-?(\d\d)-(\d\d)-?(\d\d)-?(\d\d)[^/]*$/.exec(path) ??
    /.*[-/](\d{4})[-/](\d\d)(?:\.tar|\/micro\/)/.exec(path);
  if (!match) return undefined;
  const [, year, month, day = '01', hour = '00', minute = '00', second = '00'] = match;
  return dated(`${year}-${month}-${day}T${hour}:${minute}:${second}Z`);
}

function timeFromContext({ annotations, file = '' }: DirectoryDocument): Date | undefined {
  const listed = /^@last-listed (\S+) (\S+)/m.exec(annotations.join('\n'));
  if (listed) return dated(`${listed[1]}T${listed[2]}Z`);
  // A recent file is named for its download, and then for the month of the listing consensus.
  const month = /-micro-(\d{4}-\d\d)$/.exec(file)?.[1];
  return month ? dated(`${month}-01T00:00Z`) : timeInName(file);
}

function dated(text: string): Date | undefined {
  return Number.isNaN(Date.parse(text)) ? undefined : new Date(text);
}

function stampOf(time: Date): string {
  const year = time.getUTCFullYear();
  if (!(year >= 0 && year <= 9999)) throw new InputError('a time must be in the years 0 to 9999');
  return time.toISOString().slice(0, 19).replace(/[T:]/g, '-');
}

export function checkedHex(text = '', length = 40): string {
  if (text.length === length && /^[\da-f]+$/i.test(text)) return text.toUpperCase();
  throw new InputError(`${JSON.stringify(text.slice(0, 80))} is not ${length} hex digits`);
}

function fannedOut(digest: string): string {
  return `${digest[0]}/${digest[1]}/${digest}`.toLowerCase();
}
