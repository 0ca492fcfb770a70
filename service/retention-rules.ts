// Turns the config's `retention` into limits. A rule that may be a slip removes nothing.

import { parseAge, parseSize } from '../input/quantities.ts';
import type { Retention } from '../results/store/retention.ts';

interface Settings {
  maxHarAge?: string;
  maxAge?: string;
  maxSize?: string;
}

/** About the size of a database with no results. A smaller limit would remove them all. */
const SMALLEST_BYTES = 128 * 1024;

export function toRetention(settings?: Settings | null): {
  retention: Retention;
  retentionWarnings: string[];
} {
  const retentionWarnings: string[] = [];
  const ignore = (name: keyof Settings, why: string): undefined => {
    retentionWarnings.push(`retention removes nothing by "${name}: ${settings?.[name]}": ${why}`);
    return undefined;
  };
  const age = (name: 'maxAge' | 'maxHarAge'): number | undefined => {
    const text = settings?.[name];
    if (text === undefined) return undefined;
    const [ms, amount] = [parseAge(text), parseFloat(text)];
    if (amount === 0) return ignore(name, 'it could mean no limit; leave it out, or write 1s');
    return ms ?? ignore(name, `write ${amount}min for minutes, or ${amount}mo for months`);
  };
  const size = (): number | undefined => {
    const bytes = parseSize(settings?.maxSize ?? '');
    if (bytes === undefined || bytes >= SMALLEST_BYTES) return bytes;
    return ignore('maxSize', 'not even an empty database would fit; write a size such as 20GB');
  };
  return {
    retention: { maxFileAgeMs: age('maxHarAge'), maxAgeMs: age('maxAge'), maxBytes: size() },
    retentionWarnings,
  };
}
