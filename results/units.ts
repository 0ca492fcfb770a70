// Numbers with their units, as people read them.

export function formatCount(count: number): string {
  return Math.round(count).toLocaleString('en-US').replace(/^-0$/, '0');
}

export function formatMs(ms: number): string {
  return `${formatCount(ms)} ms`;
}

export function formatSeconds(ms: number): string {
  return `${(ms / 1000).toFixed(2)} s`;
}

export function formatBytes(bytes: number | null): string {
  if (bytes === null) return 'unknown';
  if (bytes < 1024) return `${bytes} B`;
  if (bytes < 10 * 2 ** 20 && bytes % 2 ** 20 !== 0) return `${formatCount(bytes / 1024)} KiB`;
  return `${formatCount(bytes / 2 ** 20)} MiB`;
}

export function plural(count: number, noun: string): string {
  return `${formatCount(count)} ${noun}${count === 1 ? '' : 's'}`;
}

/** Roughly, in the one unit that fits. */
export function formatDuration(ms: number): string {
  const seconds = ms / 1000;
  if (seconds < 100) return `${Math.round(seconds)} s`;
  if (seconds < 6000) return `${Math.round(seconds / 60)} min`;
  if (seconds < 172_800) return `${(seconds / 3600).toFixed(1)} h`;
  return `${(seconds / 86_400).toFixed(1)} days`;
}
