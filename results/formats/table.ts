// The export formats by name. Each is loaded when it is used.

import type { Format } from './format.ts';

export const FORMATS = {
  har: async () => (await import('./har.ts')).har,
  jsonl: async () => (await import('./jsonl.ts')).jsonl,
  csv: async () => (await import('./csv.ts')).csv,
  requests: async () => (await import('./requests.ts')).requests,
  tpf: async () => (await import('./tpf.ts')).tpf,
  onionperf: async () => (await import('./onionperf.ts')).onionperf,
  history: async () => (await import('./history.ts')).history,
} satisfies Record<string, () => Promise<Format>>;

export type FormatName = keyof typeof FORMATS;
