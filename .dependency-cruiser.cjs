/** From the top down. A folder imports only from those after it, types included. */
const ORDER = [
  ...['cli', 'server', 'api', 'web'].map((name) => `services/${name}`),
  'workers',
  ...['store', 'queue', 'remote', 'contract', 'plan', 'definition', 'job'].map(
    (name) => `services/${name}`,
  ),
  ...['decide', 'logs', 'trainers', 'schedulers', 'model'].map((name) => `services/${name}`),
];
const PURE = ORDER.slice(ORDER.indexOf('services/contract'));
const PRACTICE = 'services/practice';

const within = (...folders) => `^(${folders.join('|')})/`;
const rule = (name, from, to) => ({ name, severity: 'error', from, to });

module.exports = {
  forbidden: [
    ...ORDER.slice(1).map((folder, index) =>
      rule(
        'no-upward-import',
        { path: within(folder) },
        { path: within(...ORDER.slice(0, index + 1)) },
      ),
    ),
    // A folder that is not in the order would escape it.
    rule(
      'every-folder-has-a-place',
      {},
      { path: '^services/', pathNot: within(...ORDER, PRACTICE) },
    ),
    rule(
      'pure-does-no-io',
      { path: within(...PURE) },
      {
        pathNot: [
          within(...PURE),
          '^generated/(shell|python)\\.ts$',
          '^node_modules/(zod|yaml|fastest-levenshtein|string-width)/',
          // vm only puts a time limit on a user's regular expression.
          '^(node:)?(path|util|vm)$',
        ],
      },
    ),
    rule(
      'only-the-server-imports-the-api',
      { pathNot: within('services/server', 'services/api') },
      { path: within('services/api') },
    ),
    rule(
      'api-never-touches-a-cluster',
      { path: within('services/api') },
      { path: ['^workers/', '^services/remote/(cluster/|connect\\.ts$)'], reachable: true },
    ),
    rule(
      'web-uses-only-rest',
      { path: within('services/web') },
      {
        path: '^(services|workers|generated)/',
        pathNot: within('services/web', 'services/contract', 'services/model'),
      },
    ),
    rule(
      'only-cli-imports-practice',
      { pathNot: within('services/cli', PRACTICE) },
      { path: within(PRACTICE) },
    ),
    // It checks the plan, so it must share no code with what makes the plan.
    rule('practice-stands-apart', { path: within(PRACTICE) }, { path: within(...ORDER) }),
    rule(
      'no-cycles',
      { pathNot: '^generated/' },
      { circular: true, viaOnly: { dependencyTypesNot: ['type-only'] } },
    ),
    rule('no-unresolved', {}, { couldNotResolve: true }),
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
