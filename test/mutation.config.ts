import { defineConfig } from 'vitest/config';

// These run once for each of thousands of mutants, so they are examples that take milliseconds and
// import little. Whole simulated campaigns, in test/decide/simulated, are left out.
export default defineConfig({
  test: {
    include: ['test/decide/*.test.ts', 'test/logs/divergence/**/*.test.ts'],
    isolate: false,
    testTimeout: 120_000,
  },
});
