// Copies each option's help into the compiled types, as the doc comment that an editor shows.
// The build runs it after tsc.

import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { describe } from '../dist/input/options.js';
import { root } from './checkout.js';

const FOLDER = join(root, 'dist/experiments/options');
const TABLE = /^export declare const (\w+): \{\n.*?^\};/gms;
const OPTION = /^ {4}(\w+):/gm;

for (const name of readdirSync(FOLDER).filter((each) => each.endsWith('.d.ts'))) {
  const path = join(FOLDER, name);
  const tables = await import(pathToFileURL(path.replace(/\.d\.ts$/, '.js')).href);
  const documented = readFileSync(path, 'utf8').replace(TABLE, (type, table) =>
    type.replace(OPTION, (line, option) => {
      const text = describe(tables[table][option]).replaceAll('*/', '*\\/');
      return `    /** ${text} */\n${line}`;
    }),
  );
  writeFileSync(path, documented);
}
