// Runs one of our scripts in a page, in a sandbox that the page's own scripts cannot reach.

import { BidiError, ScriptError, type Bidi } from './bidi.ts';
import { callOf, type ScriptArguments, type ScriptResult } from './script-source.ts';

/** Undefined if the page went away meanwhile. An error of the script's own is thrown. */
export function callInPage<N extends 'page-facts' | 'page-content' | 'has-element'>(
  bidi: Bidi,
  context: string,
  name: N,
  ...args: ScriptArguments<N>
): Promise<ScriptResult<N> | undefined> {
  return bidi
    .evaluate<ScriptResult<N>>({ context, sandbox: 'torperf2' }, callOf(name, ...args))
    .catch((error: unknown) => {
      if (!(error instanceof BidiError) || error instanceof ScriptError) throw error;
      return undefined;
    });
}
