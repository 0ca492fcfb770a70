// A test file's path decides when and how it runs. scripts/test.js chooses among these projects.

import { availableParallelism } from 'node:os';
import { delimiter } from 'node:path';
import { defineConfig } from 'vitest/config';

const { PATH, TEST_ESR_PROGRAMS } = process.env;

// These only end a test that hangs, so they are far above what a busy machine needs.
const patient = { testTimeout: 180_000, hookTimeout: 180_000 };
// Tests also wait, so it takes one worker more than there are cores to keep those busy.
const sideBySide = { ...patient, maxWorkers: Math.min(availableParallelism() + 1, 6) };
const lastAndAlone = { ...patient, maxWorkers: 1, sequence: { groupOrder: 1 } };

const projects = [
  {
    name: 'unit',
    include: ['test/unit/**/*.test.ts'],
    setupFiles: 'test/support/no-child-processes.ts',
    ...sideBySide,
  },
  { name: 'integration', include: ['test/integration/**/*.test.ts'], ...sideBySide },
  ...endToEnd('e2e', 'test/e2e/**', { exclude: ['test/e2e/full/**'] }),
  ...endToEnd('full', 'test/e2e/full/**', { exclude: ['**/node_modules/**'] }),
];

if (TEST_ESR_PROGRAMS) {
  projects.push(
    ...endToEnd('full:esr-140', 'test/e2e/**/browser', {
      exclude: ['**/node_modules/**'],
      env: { PATH: `${TEST_ESR_PROGRAMS}${delimiter}${PATH}`, TEST_DRIVERS: 'direct' },
      setupFiles: 'test/support/expect-esr.ts',
    }),
  );
}

export default defineConfig({ test: { projects: projects.map((test) => ({ test })) } });

/** A file that measures time, freezes the lab or fills the machine is named `*.alone.test.ts`. */
function endToEnd(name, folders, settings) {
  const shared = { ...settings, globalSetup: 'test/support/shared-lab.ts' };
  const [all, alone] = [`${folders}/*.test.ts`, `${folders}/*.alone.test.ts`];
  return [
    { ...shared, ...sideBySide, name, include: [all], exclude: [...shared.exclude, alone] },
    { ...shared, ...lastAndAlone, name: `${name}:alone`, include: [alone] },
  ];
}
