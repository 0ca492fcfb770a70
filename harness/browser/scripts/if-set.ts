// Reads an attribute that Firefox refuses while it is unset.

/** Only Firefox's errors, which have a numeric `result`, are caught. Our own are rethrown. */
export default function ifSet<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch (error) {
    if (typeof (error as { result?: unknown }).result !== 'number') throw error;
    return undefined;
  }
}
