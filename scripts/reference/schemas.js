// The published JSON Schemas.

import { harExtensionSchema } from '../../dist/results/index.js';
import { configJsonSchema } from '../../dist/service/config-schema.js';

export default () => ({
  'docs/har-extension.schema.json': JSON.stringify(harExtensionSchema()),
  'docs/config.schema.json': JSON.stringify(configJsonSchema()),
});
