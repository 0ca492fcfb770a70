// Unpacks gzip, bzip2, xz and zip as a stream. They are known by their first bytes, not by name.

import { pipeline } from 'node:stream';
import { crc32, createGunzip } from 'node:zlib';
import type { Entry } from 'yauzl';
import { codeOf, messageOf, Torperf2Error } from '../errors.ts';
import { Bzip2Error, unbzip2 } from './bzip2.ts';
import { gather, limited, peek, TooLargeError, type Chunks } from './chunks.ts';
import { unreadable } from './source.ts';
import { unxz, XzError } from './xz.ts';

/** A zip file's index is at its end, so the packed bytes are held in memory. */
const MAX_ZIP_BYTES = 256 * 2 ** 20;
const MAX_ZIP_ENTRIES = 1000;
/** Real results grow about 30 times. Past one of these, a file is a few bytes over and over. */
const MAX_GROWTH = [
  { mebibytes: 32, times: 10_000 },
  { mebibytes: 256, times: 500 },
];

/** Folders, hidden files, macOS's metadata, and readme and licence files. */
const NOT_DATA = /\/$|^__MACOSX\/|(^|\/)(\.[^/]*|(readme|licen[cs]e)[^/]*)$/i;

/** Of Excel, OpenDocument and Numbers, which are all zip files. */
const SPREADSHEET_PART = /^(xl\/workbook\.\w+|content\.xml|Index\/Document\.iwa)$/;
const OLD_EXCEL = 'd0cf11e0';
const SPREADSHEET = 'it is a spreadsheet or office document; save it as CSV';

const MAGIC = [
  ['gzip', /^1f8b/],
  ['bzip2', /^425a683[1-9](3141|1772)/],
  ['xz', /^fd377a585a00/],
  ['zip', /^504b0[35]/],
] as const;

export interface Unpacked {
  packing?: 'gzip' | 'bzip2' | 'xz' | 'zip';
  /** Throws at the end if a checksum is wrong, and as soon as it has passed `maxBytes`. */
  chunks: Chunks;
}

export async function unpack(packed: Chunks, label: string, maxBytes: number): Promise<Unpacked> {
  let packedBytes = 0;
  async function* counted(): Chunks {
    for await (const chunk of limited(packed, label, maxBytes)) {
      packedBytes += chunk.length;
      yield chunk;
    }
  }
  const [head, whole] = await peek(counted(), 6);
  const magic = head.toString('hex', 0, 6);
  if (magic.startsWith(OLD_EXCEL)) throw unreadable(label, SPREADSHEET);
  const packing = MAGIC.find(([, start]) => start.test(magic))?.[0];
  if (!packing) return { chunks: whole };

  async function* unpacked(): Chunks {
    try {
      if (packing === 'zip') yield* unzip(whole, label, maxBytes);
      else if (packing === 'xz') yield* unxz(whole);
      else if (packing === 'bzip2') yield* unbzip2(whole);
      else yield* pipeline(whole, createGunzip({ chunkSize: 65_536 }), () => {});
    } catch (cause) {
      if (cause instanceof Torperf2Error || !isDamage(packing, cause)) throw cause;
      const [detail] = messageOf(cause).split('. ');
      throw unreadable(label, `the ${packing} file is damaged or cut short (${detail})`);
    }
  }
  async function* inProportion(): Chunks {
    let bytes = 0;
    for await (const chunk of limited(unpacked(), label, maxBytes)) {
      bytes += chunk.length;
      for (const { mebibytes, times } of MAX_GROWTH) {
        if (bytes <= mebibytes * 2 ** 20 || bytes <= times * packedBytes) continue;
        throw unreadable(
          label,
          `it unpacks to more than ${mebibytes} MiB and ${times} times its size`,
        );
      }
      yield chunk;
    }
  }
  return { packing, chunks: inProportion() };
}

/** Whether the decoder threw it, and not the source. */
function isDamage(packing: Unpacked['packing'], cause: unknown): boolean {
  if (packing === 'xz') return cause instanceof XzError;
  if (packing === 'bzip2') return cause instanceof Bzip2Error;
  return packing === 'zip' || (codeOf(cause)?.startsWith('Z_') ?? false);
}

async function* unzip(packed: Chunks, label: string, maxBytes: number): Chunks {
  const bytes = await gather(packed, label, MAX_ZIP_BYTES);
  const { fromBufferPromise } = await import('yauzl');
  const zip = await fromBufferPromise(bytes);
  if (zip.entryCount > MAX_ZIP_ENTRIES) {
    throw unreadable(label, `it holds more than ${MAX_ZIP_ENTRIES} files`);
  }
  const entries: Entry[] = [];
  for await (const entry of zip.eachEntry())
    if (!NOT_DATA.test(entry.fileName)) entries.push(entry);
  if (entries.some(({ fileName }) => SPREADSHEET_PART.test(fileName))) {
    throw unreadable(label, SPREADSHEET);
  }
  const [entry] = entries;
  if (!entry) throw unreadable(label, 'the zip file holds no data');
  if (entries.length > 1) {
    throw unreadable(label, `it holds ${entries.length} files; unpack it and name one of them`);
  }
  if (entry.isEncrypted()) throw unreadable(label, 'it is encrypted; unpack it first');
  if (entry.uncompressedSize > maxBytes) throw new TooLargeError(label, maxBytes);

  // yauzl checks sizes, and leaves the checksum to its caller.
  let checksum = 0;
  const stream = await zip.openReadStreamPromise(entry);
  for await (const chunk of stream as Chunks) {
    checksum = crc32(chunk, checksum);
    yield chunk;
  }
  if (checksum !== entry.crc32) throw new Error('its checksum is wrong');
}
