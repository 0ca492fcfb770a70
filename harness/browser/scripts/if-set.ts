// Reads an attribute that Firefox refuses while it is unset.

/** An error of our own has no `result`, and is not hidden. */
export default function ifSet<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch (error) {
    if (typeof (error as { result?: unknown }).result !== 'number') throw error;
    return undefined;
  }
}
