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
const SLOW_SPECS = ['damaged-tables', 'erasure', 'merge-model', 'queue', 'sequence'];
const skipped = process.env.VARVE_E2E_SUITE === 'quick' ? SLOW_SPECS : [];

function project(displayName, folder) {
  const setup = `${folder}/global-setup.ts`;
  const teardown = `${folder}/global-teardown.ts`;
  return {
    displayName,
    testEnvironment: '<rootDir>/test/support/node-environment.js',
    roots: ['<rootDir>/src', '<rootDir>/test'],
    testMatch: [`<rootDir>/${folder}/**/*.spec.ts`],
    testPathIgnorePatterns: ['/node_modules/', ...skipped.map((name) => `/test/e2e/${name}.spec.ts`)],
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
