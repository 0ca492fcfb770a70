// Writes the JSON Schemas under docs/ from the definitions in the source. A test keeps them current.

import { writeFileSync } from 'node:fs';
import { format } from 'prettier';
import { configJsonSchema } from '../dist/service/config-schema.js';
import { harExtensionSchema } from '../dist/results/index.js';

const schemas = { 'har-extension': harExtensionSchema(), config: configJsonSchema() };

for (const [name, schema] of Object.entries(schemas)) {
  const text = await format(JSON.stringify(schema), { parser: 'json', printWidth: 100 });
  writeFileSync(new URL(`../docs/${name}.schema.json`, import.meta.url), text);
}
