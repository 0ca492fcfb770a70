import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    projects: [
      {
        test: {
          name: 'unit',
          include: ['test/unit/**/*.test.ts'],
          setupFiles: 'test/support/no-child-processes.ts',
          // The default leaves a core idle, which on two cores is half of them.
          maxWorkers: '100%',
          // These only end a test that hangs, so they are far above what a busy machine needs.
          testTimeout: 120_000,
          hookTimeout: 120_000,
        },
      },
      {
        test: {
          name: 'integration',
          include: ['test/integration/**/*.test.ts'],
          // The default leaves a core idle, which on two cores is half of them.
          maxWorkers: '100%',
          // These only end a test that hangs, so they are far above what a busy machine needs.
          testTimeout: 120_000,
          hookTimeout: 120_000,
        },
      },
      {
        test: {
          name: 'e2e',
          include: ['test/e2e/**/*.test.ts'],
          globalSetup: 'test/support/shared-lab.ts',
          // Browsers that compete for the processor would bend each other's times.
          fileParallelism: false,
          sequence: { groupOrder: 1 },
          testTimeout: 180_000,
          hookTimeout: 180_000,
        },
      },
    ],
  },
});
