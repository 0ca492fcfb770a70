// The store as others may see it. The API and the views both read through this.

import type { Har } from '../../results/har/format.ts';
import { dropBodies, redact, redactRecord } from '../../results/har/redact.ts';
import { readHar } from '../../results/store/har-file.ts';
import { Store } from '../../results/store/store.ts';
import type { Files, Stored, StoredSummary, SummaryRow } from '../../results/store/store.ts';

/** The errors of the harness quote tor and Firefox, and so can name paths, options and bridges. */
const WITHHELD = 'the details are kept on the machine where it happened';

export class PublicStore extends Store {
  constructor(folder: string) {
    super(folder, 'read');
    this.database.pragma('query_only = ON');
    withholdErrors(this.schedules);
    withholdErrors(this.peers);
  }

  override toSummary(row: SummaryRow): StoredSummary {
    const summary = super.toSummary(row);
    // The first release stored the password of a URL that was imported or redirected to.
    redactRecord(summary);
    return summary.outcome === 'harness-fault' ? { ...summary, error: WITHHELD } : summary;
  }

  /** Another tool's record can hold anything, such as its machine's name and address. */
  override withDetail(row: SummaryRow): Stored {
    const { original: _original, ...measurement } = super.withDetail(row);
    return measurement;
  }

  /** Without bodies, and without the values of cookies and credentials. Undefined if there is none. */
  async har(id: string): Promise<Har | undefined> {
    const row = this.database
      .prepare<[string], SummaryRow>('SELECT * FROM measurements WHERE id = ?')
      .get(id);
    if (!row) return undefined;
    const { har: path, outcome, error } = super.toSummary(row);
    if (!path) return undefined;
    const har = await readHar(path);
    redact(har);
    dropBodies(har);
    if (outcome !== 'harness-fault' || !error) return har;
    const withhold = (_key: string, value: unknown): unknown =>
      typeof value === 'string' ? value.replaceAll(error, WITHHELD) : value;
    return JSON.parse(JSON.stringify(har, withhold)) as Har;
  }
}

export function withoutPaths<T extends Files>({
  har,
  screenshot,
  ...record
}: T): Omit<T, keyof Files> & { hasHar: boolean; hasScreenshot: boolean } {
  return { ...record, hasHar: har !== null, hasScreenshot: screenshot !== null };
}

function withholdErrors<T extends { error: string | null }>(states: { all(): T[] }): void {
  const all = states.all.bind(states);
  states.all = () => all().map((state) => ({ ...state, error: state.error && WITHHELD }));
}
