// What a command says when its filters select nothing.

import type { Filter } from '../../results/store/filter.ts';
import type { Store } from '../../results/store/store.ts';
import { note, printable } from './terminal.ts';

export async function noteNoMatch(store: Store, filter: Filter): Promise<void> {
  const { explainNoMatch } = await import('../../results/store/no-match.ts');
  for (const line of explainNoMatch(store, filter, (name) => `--${name}`)) note(printable(line));
}
