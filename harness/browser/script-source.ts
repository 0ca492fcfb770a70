// Turns the compiled files of `scripts/` into expressions that a browser can evaluate.

import { readAsset } from '../../assets.ts';
import type { Scripts } from './observed.ts';

export type ScriptName = keyof Scripts;
export type ScriptArguments<N extends ScriptName> = Parameters<Scripts[N]>;
export type ScriptResult<N extends ScriptName> = Awaited<ReturnType<Scripts[N]>>;

const sources = new Map<string, string>();

/** An expression that calls the script. Its arguments travel as JSON, so text stays text. */
export function callOf<N extends ScriptName>(name: N, ...args: ScriptArguments<N>): string {
  return `/* ${name} */ ${sourceOf(name)}(...${JSON.stringify(args)})`;
}

/**
 * Inlines a script's imports. Each script must end with its default export, and may import only the
 * default exports of other scripts.
 */
function sourceOf(name: string): string {
  let source = sources.get(name);
  if (source === undefined) {
    const body = readAsset(`harness/browser/scripts/${name}.js`)
      .replace(/^export default /m, 'return ')
      .replace(
        /^import (\w+) from ['"]\.\/([\w-]+)\.js['"];/gm,
        (_, binding: string, file: string) => `const ${binding} = ${sourceOf(file)};`,
      );
    sources.set(name, (source = `(() => {${body}})()`));
  }
  return source;
}
