import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { configJsonSchema } from '../../service/config-schema.ts';
import { harExtensionSchema } from '../../results/index.ts';

test.each([
  ['har-extension', harExtensionSchema],
  ['config', configJsonSchema],
])(
  'the published schema %s is the one in the source (run "npm run schemas" if not)',
  (name, schema) => {
    expect(JSON.parse(readFileSync(`docs/${name}.schema.json`, 'utf8'))).toEqual(schema());
  },
);
