// What the ending of a file's name says about its format and its packing.

import type { FormatName } from './table.ts';

/** The formats that each ending suits. The first is the one that it stands for. */
const ENDINGS: [RegExp, FormatName[]][] = [
  [/\.csv$/i, ['csv', 'requests']],
  [/\.har$/i, ['har']],
  [/\.(jsonl|ndjson)$/i, ['jsonl', 'history']],
  [/\.tpf$/i, ['tpf']],
  [/analysis\.json$/i, ['onionperf']],
];

/** Empty if the name tells nothing. */
export function formatsOf(path: string): FormatName[] {
  const plain = path.replace(/\.(gz|xz)$/i, '');
  return ENDINGS.find(([ending]) => ending.test(plain))?.[1] ?? [];
}

export function packingOf(path: string): string | undefined {
  return /\.(gz|xz|bz2|zst|zip|7z)$/i.exec(path)?.[1]?.toLowerCase();
}
