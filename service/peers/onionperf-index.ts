// Parses OnionPerf's `index.xml`.

import { SaxesParser } from 'saxes';
import { InputError } from '../../errors.ts';
import { unreadable } from '../../input/source.ts';

/** Early versions of OnionPerf give only the name. */
export interface IndexEntry {
  name: string;
  size?: string;
  sha256?: string;
  last_modified?: string;
}

const MAX_DEPTH = 10;

export function parseOnionperfIndex(text: string, label: string): IndexEntry[] {
  const entries: IndexEntry[] = [];
  const parser = new SaxesParser();
  let depth = 0;
  parser.on('doctype', () => {
    throw new InputError('it has a DOCTYPE, which could declare entities');
  });
  parser.on('opentag', ({ name: tag, attributes: { name, size, sha256, last_modified } }) => {
    if (++depth > MAX_DEPTH) throw new InputError(`it nests more than ${MAX_DEPTH} deep`);
    if (depth === 1 && tag !== 'files') throw new InputError('it is not an OnionPerf index');
    if (depth === 2 && tag === 'file' && name) entries.push({ name, size, sha256, last_modified });
  });
  parser.on('closetag', () => depth--);
  try {
    parser.write(text.trimStart()).close();
  } catch (cause) {
    throw unreadable(label, cause);
  }
  return entries;
}
