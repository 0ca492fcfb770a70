// Reads the host name from the start of a TLS connection. No I/O.
//
// Node's SNICallback comes too late to choose the version of TLS.

const HANDSHAKE = 22;
const RECORD_HEAD_BYTES = 5;
const SERVER_NAME = 0;

export function isTls(start: Buffer): boolean {
  return start[0] === HANDSHAKE;
}

export function hasWholeRecord(start: Buffer): boolean {
  if (start.length < RECORD_HEAD_BYTES) return false;
  return start.length >= RECORD_HEAD_BYTES + start.readUInt16BE(3);
}

/** RFC 8446, section 4.1.2, and RFC 6066, section 3. A client that dials an address gives none. */
export function serverNameIn(record: Buffer): string | undefined {
  try {
    // The handshake's type and length, the version and the random bytes.
    let at = RECORD_HEAD_BYTES + 4 + 2 + 32;
    // The session ID, the cipher suites and the compression methods.
    for (const width of [1, 2, 1]) at += width + record.readUIntBE(at, width);
    for (at += 2; record.readUInt16BE(at) !== SERVER_NAME;) at += 4 + record.readUInt16BE(at + 2);
    return record.toString('latin1', at + 9, at + 9 + record.readUInt16BE(at + 7)).toLowerCase();
  } catch {
    // It ended without one.
    return undefined;
  }
}
