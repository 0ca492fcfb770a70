// The configurations in docs/examples.

import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Ajv } from 'ajv';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { torperf2 } from '../../support/cli.ts';

test.each(readdirSync('docs/examples').filter((name) => name.endsWith('.yaml')))(
  'the example %s passes --dry-run and the published schema',
  async (name) => {
    const path = join(process.cwd(), 'docs/examples', name);
    const run = await torperf2(['run', path, '--dry-run']);
    expect(run.stdout, run.stderr).toMatch(
      /^\d{4}-\d\d-\d\d \d\d:\d\d:\d\d +\S+ +\S+ +(every|cron)/m,
    );
    const validate = new Ajv({ strict: false }).compile(
      JSON.parse(readFileSync('docs/config.schema.json', 'utf8')),
    );
    expect(validate(parse(readFileSync(path, 'utf8'))) || validate.errors).toBe(true);
  },
);
