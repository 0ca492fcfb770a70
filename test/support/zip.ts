// Writes a zip file, by PKWARE's APPNOTE section 4.3.

import { crc32, deflateRawSync } from 'node:zlib';

export function zip(files, { checksum, size }: Record<string, number> = {}) {
  const [bodies, index] = [[], []];
  for (const [name, text] of Object.entries(files)) {
    const packed = deflateRawSync(text);
    const shared = Buffer.concat([
      numbers(2, 20, 0, 8, 0, 33),
      numbers(4, checksum ?? crc32(text), packed.length, size ?? text.length),
      numbers(2, name.length, 0),
    ]);
    const offset = Buffer.concat(bodies).length;
    bodies.push(Buffer.from('PK\x03\x04'), shared, Buffer.from(name), packed);
    index.push(Buffer.from('PK\x01\x02'), numbers(2, 20), shared, numbers(2, 0, 0, 0));
    index.push(numbers(4, 0, offset), Buffer.from(name));
  }
  const [body, directory] = [Buffer.concat(bodies), Buffer.concat(index)];
  const count = Object.keys(files).length;
  const end = [numbers(2, 0, 0, count, count), numbers(4, directory.length, body.length)];
  return Buffer.concat([body, directory, Buffer.from('PK\x05\x06'), ...end, numbers(2, 0)]);
}

function numbers(width, ...values) {
  const bytes = Buffer.alloc(width * values.length);
  values.forEach((value, index) => bytes.writeUIntLE(value, index * width, width));
  return bytes;
}
