const PURE = '^services/(campaign|trainers|schedulers)/';

module.exports = {
  forbidden: [
    {
      name: 'pure-imports-no-io',
      severity: 'error',
      from: { path: PURE },
      to: {
        pathNot: [
          PURE,
          '^services/remote/quote\\.ts$',
          '^generated/(shell|python)\\.ts$',
          '^node_modules/(zod|yaml|fastest-levenshtein)/',
          // vm only puts a time limit on a user's regular expression.
          '^(node:)?(path|util|vm)$',
        ],
      },
    },
    {
      name: 'api-never-touches-a-cluster',
      severity: 'error',
      from: { path: '^services/api/' },
      to: { path: ['^workers/cluster/', '^services/remote/connect\\.ts$'], reachable: true },
    },
    {
      name: 'only-cli-imports-practice',
      severity: 'error',
      from: { pathNot: '^services/(cli|practice)/' },
      to: { path: '^services/practice/' },
    },
    {
      name: 'practice-checks-the-plan-independently',
      severity: 'error',
      from: { path: '^services/practice/' },
      to: { path: PURE, dependencyTypesNot: ['type-only'] },
    },
    {
      name: 'workers-do-not-import-the-api',
      severity: 'error',
      from: { path: '^(workers|services/(store|queue|remote))/' },
      to: { path: '^services/(api|cli|web|server)/', dependencyTypesNot: ['type-only'] },
    },
    {
      name: 'web-uses-only-rest',
      severity: 'error',
      from: { path: '^services/web/' },
      to: { path: '^(workers|generated|services/(?!web/))', dependencyTypesNot: ['type-only'] },
    },
    {
      name: 'no-cycles',
      severity: 'error',
      from: { pathNot: '^generated/' },
      to: { circular: true, viaOnly: { dependencyTypesNot: ['type-only'] } },
    },
    { name: 'no-unresolved', severity: 'error', from: {}, to: { couldNotResolve: true } },
  ],
  options: {
    doNotFollow: { path: '^(node_modules|generated)/' },
    tsPreCompilationDeps: true,
    enhancedResolveOptions: {
      exportsFields: ['exports'],
      conditionNames: ['import', 'require', 'node', 'default'],
    },
  },
};
