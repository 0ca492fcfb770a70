// A test file's path decides when and how it runs. scripts/test.js chooses among these projects.

import { availableParallelism } from 'node:os';
import { delimiter } from 'node:path';
import { defineConfig } from 'vitest/config';

const { PATH, TEST_ESR_PROGRAMS } = process.env;

/** They measure time, freeze the lab or fill the machine, so they come last and one at a time. */
const ALONE = '**/*.alone.test.ts';

// These only end a test that hangs, so they are far above what a busy machine needs.
const patient = { testTimeout: 180_000, hookTimeout: 180_000 };
// Tests also wait, so one more than there are cores keeps all of them busy.
const sideBySide = { ...patient, maxWorkers: Math.min(availableParallelism() + 1, 6) };
const oneAtATime = { ...patient, maxWorkers: 1, sequence: { groupOrder: 1 } };
const inLab = { globalSetup: 'test/support/shared-lab.ts' };

function endToEnd(name, folder, exclude) {
  const include = (files) => [`${folder}/${files}`];
  return [
    { name, include: include('**/*.test.ts'), exclude: [...exclude, ALONE], ...sideBySide },
    { name: `${name}:alone`, include: include(ALONE), exclude, ...oneAtATime },
  ].map((project) => ({ ...project, ...inLab }));
}

const projects = [
  {
    name: 'unit',
    include: ['test/unit/**/*.test.ts'],
    setupFiles: 'test/support/no-child-processes.ts',
    ...sideBySide,
  },
  { name: 'integration', include: ['test/integration/**/*.test.ts'], ...sideBySide },
  ...endToEnd('e2e', 'test/e2e', ['test/e2e/full/**']),
  ...endToEnd('full', 'test/e2e/full', ['**/node_modules/**']),
];

if (TEST_ESR_PROGRAMS) {
  projects.push({
    name: 'full:esr-140',
    include: ['test/e2e/**/browser/*.test.ts'],
    env: { PATH: `${TEST_ESR_PROGRAMS}${delimiter}${PATH}`, TEST_DRIVERS: 'direct' },
    setupFiles: 'test/support/expect-esr.ts',
    ...sideBySide,
    ...inLab,
  });
}

export default defineConfig({ test: { projects: projects.map((test) => ({ test })) } });
