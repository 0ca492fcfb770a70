// Ways for a test to wait that hold on a machine of any speed.

/** Longer than a test may run, so a load that has it must end by itself. */
export const NO_TIMEOUT = 3600;

/** The longest that the browser's client waits for any answer. */
export const PATIENT_MS = 25_000;

/** For a debug build of Arti, which is many times slower than one that is timed. */
export const ARTI_WAIT_MS = 120_000;

/** Two routes. Requests to `wait` hold up a page's load until there has been one to `open`. */
export function gate() {
  let release;
  const opened = new Promise((resolve) => (release = resolve));
  return {
    open: (_request, response) => response.end(release),
    wait: (_request, response) => opened.then(() => response.end()),
  };
}
