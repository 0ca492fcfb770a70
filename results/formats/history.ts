// JSON Lines of what tor did apart from measurements: circuits, guards and build timeouts.

import { InputError } from '../../errors.ts';
import type { Format } from './format.ts';

export const history: Format = {
  *text({ store, filter, onExported }) {
    const { since, until, source, network, excludeCbt, ...others } = filter;
    if (Object.values(others).some((value) => value !== undefined)) {
      throw new InputError(
        "tor's history can be filtered only by time, source and network, and with --exclude-cbt",
      );
    }
    for (const entry of store.history.entries({ since, until, source, network, excludeCbt })) {
      onExported();
      yield `${JSON.stringify(entry)}\n`;
    }
  },
};
