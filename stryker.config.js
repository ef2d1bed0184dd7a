// `npm run test:mutation` breaks the policy and the divergence rules, one change at a time, and
// counts the changes that a test notices. Add `-- --mutate FILE` for one file.
export default {
  mutate: ['services/decide/**/*.ts', 'services/logs/divergence/**/*.ts'],
  testRunner: 'vitest',
  // Coverage already picks each mutant's tests, so the walk through imports would be wasted.
  vitest: { configFile: 'test/mutation.config.ts', related: false },
  ignorePatterns: ['dist', 'docs', 'services/web'],
  disableTypeChecks: false,
  reporters: ['clear-text', 'json'],
  clearTextReporter: { reportTests: false, logTests: false },
  jsonReporter: { fileName: 'reports/mutation.json' },
  thresholds: { high: 90, low: 85, break: 85 },
};
