import { defineConfig } from 'vitest/config';

// Only tests of pure code run against mutants, so no database is started.
export default defineConfig({
  test: {
    include: ['test/decide/**/*.test.ts', 'test/logs/**/*.test.ts'],
    exclude: ['test/logs/practice.test.ts'],
    testTimeout: 120_000,
  },
});
