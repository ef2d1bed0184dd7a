import { defineConfig } from 'vitest/config';

const suite = (name: string, include: string[], more = {}) => ({
  extends: true as const,
  test: { name, include, ...more },
});

export default defineConfig({
  test: {
    globalSetup: ['test/support/global-setup.ts'],
    // Generous, so that a busy machine fails nothing: no test measures time.
    testTimeout: 120_000,
    hookTimeout: 120_000,
    expect: { poll: { timeout: 60_000, interval: 50 } },
    // Most tests wait on other processes, so more workers than cores still helps.
    maxWorkers: 3,
    projects: [
      suite('unit', ['test/**/*.test.ts'], {
        exclude: ['test/system/**', 'test/public/**', 'test/real-trainers/**'],
        // Loading the service afresh for each file would take a sixth of the time.
        isolate: false,
      }),
      suite('system', ['test/system/**/*.test.ts']),
      suite('public', ['test/public/**/*.test.ts']),
      suite('trainers', ['test/real-trainers/**/*.test.ts'], {
        globalSetup: ['test/real-trainers/support/venv-setup.ts'],
        testTimeout: 1_800_000,
      }),
    ],
  },
});
