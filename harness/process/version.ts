// Asks a program for its version, which also shows early that it is the right program and runs.

import { EnvironmentError } from '../../errors.ts';
import { Child } from './child.ts';

export async function askVersion(
  name: string,
  command: string,
  pattern: RegExp,
  signal?: AbortSignal,
): Promise<string> {
  let child: Child | undefined;
  try {
    child = new Child({ name: 'it', command, args: ['--version'], graceMs: 0 });
    return await child.announcement(pattern, signal, 20_000);
  } catch (cause) {
    if (!(cause instanceof EnvironmentError)) throw cause;
    throw new EnvironmentError(
      `${command} is not a working ${name}: asked for its version, ${cause.message}`,
      { cause },
    );
  } finally {
    await child?.close();
  }
}
