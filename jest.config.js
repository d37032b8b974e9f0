import { existsSync } from 'node:fs';
import process from 'node:process';

const swc = {
  jsc: {
    target: 'es2023',
    parser: { syntax: 'typescript', decorators: true },
    transform: { legacyDecorator: true, decoratorMetadata: true, useDefineForClassFields: false },
  },
};

/** Left out of a plain `npm test`, which must end within five minutes on two cores. CI runs them. */
const SLOW_SPECS = ['e2e/damaged-tables', 'e2e/erasure', 'e2e/merge-model', 'e2e/queue', 'e2e/sequence'];
/** Left out of CI's short round, which must end within 45 minutes. Their own suites' commands run them. */
const LONG_ROUND_SPECS = [
  'integration/approved-jobs',
  'interop/extreme-values',
  'interop/spark-fuse',
  'spark/cluster',
];
const skipped = [
  ...(process.env.VARVE_E2E_SUITE === 'quick' ? SLOW_SPECS : []),
  ...(process.env.VARVE_CI_ROUND === 'short' ? LONG_ROUND_SPECS : []),
];

function project(displayName, folder) {
  const setup = `${folder}/global-setup.ts`;
  const teardown = `${folder}/global-teardown.ts`;
  return {
    displayName,
    testEnvironment: '<rootDir>/test/support/node-environment.js',
    roots: ['<rootDir>/src', '<rootDir>/test'],
    testMatch: [`<rootDir>/${folder}/**/*.spec.ts`],
    testPathIgnorePatterns: ['/node_modules/', ...skipped.map((name) => `/test/${name}.spec.ts`)],
    extensionsToTreatAsEsm: ['.ts'],
    moduleNameMapper: { '^(\\.{1,2}/.*)\\.js$': '$1' },
    transform: { '\\.ts$': ['@swc/jest', swc] },
    ...(existsSync(setup) && { globalSetup: `<rootDir>/${setup}` }),
    ...(existsSync(teardown) && { globalTeardown: `<rootDir>/${teardown}` }),
  };
}

export default {
  testTimeout: 180_000,
  maxWorkers: 2,
  workerIdleMemoryLimit: '2GB',
  projects: [
    project('unit', 'src'),
    ...['e2e', 'integration', 'interop', 'faults', 'spark', 'shipping', 'image'].map((suite) =>
      project(suite, `test/${suite}`),
    ),
  ],
};
