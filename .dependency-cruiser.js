// The direction of every import, as docs/architecture.md describes it. Types count as imports; tests don't.

/** Top to bottom: a folder may import only from those after it. */
const LAYERS = ['app', 'api', 'jobs', 'engine', 'formats', 'config', 'storage', 'common'];
const ENGINE_LAYERS = [
  'pipelines',
  'operations',
  'commit',
  'sources',
  'reads',
  'runtimes',
  'context',
  'sql',
  'requests',
];

const forbid = (name, from, to) => ({ name, severity: 'error', from, to });

function pointingDown(parent, layers) {
  const folders = (names) => `^${parent}/(${names.join('|')})/`;
  return [
    ...layers
      .slice(1)
      .map((layer, above) =>
        forbid(
          'imports-point-down',
          { path: folders([layer]) },
          { path: folders(layers.slice(0, above + 1)) },
        ),
      ),
    forbid('folder-has-a-layer', { path: `^${parent}/[^/]+/`, pathNot: folders(layers) }, {}),
  ];
}

export default {
  forbidden: [
    ...pointingDown('src', LAYERS),
    ...pointingDown('src/engine', ENGINE_LAYERS),
    forbid('no-circle-of-files', {}, { circular: true }),
    { ...forbid('no-circle-of-folders', {}, { circular: true }), scope: 'folder' },
    forbid('engine-through-its-index', { path: '^src/(api|jobs)/' }, { path: '^src/engine/(?!index\\.ts)' }),
    forbid(
      'only-app-makes-engines',
      { pathNot: '^src/(app|engine/runtimes)/' },
      { path: '^src/engine/runtimes/(spark/|duckdb/duckdb-(engine|session))' },
    ),
    forbid(
      'no-framework-below-jobs',
      {
        path: '^src/(engine|formats|config|storage|common)/',
        pathNot: '\\.module\\.ts$|^src/(engine/requests/|config/logger)',
      },
      { path: 'node_modules/(@nestjs|(@types/)?express)/' },
    ),
    forbid(
      'requests-know-only-swagger',
      { path: '^src/engine/requests/' },
      { path: 'node_modules/(@nestjs/(?!swagger)|(@types/)?express/)' },
    ),
  ],
  options: {
    tsPreCompilationDeps: true,
    exclude: '\\.spec\\.ts$',
    doNotFollow: 'node_modules',
    enhancedResolveOptions: {
      exportsFields: ['exports'],
      conditionNames: ['import', 'require', 'node', 'default'],
    },
  },
};
