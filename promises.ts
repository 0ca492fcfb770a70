// Waiting for several things at once, where a failure is followed by clean-up.

/** Like `Promise.all`, but waits for all to settle, so that none is still running at clean-up. */
export async function allOrFirstError<T extends readonly unknown[] | []>(
  work: T,
): Promise<{ -readonly [K in keyof T]: Awaited<T[K]> }> {
  await Promise.allSettled(work);
  return Promise.all(work);
}
