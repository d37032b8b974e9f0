import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import tseslint from 'typescript-eslint';

// Top to bottom: a layer may import only from those after it.
const LAYERS = ['api', 'jobs', 'engine', 'formats', 'storage', 'common'];
const FRAMEWORK = { group: ['@nestjs/*', 'express'], message: 'Below jobs/, only *.module.ts knows Nest.' };

function layerRules(layer, depth) {
  const above = {
    regex: `^(\\.\\./)+(${LAYERS.slice(0, depth).join('|')})/`,
    message: 'Imports point down.',
  };
  const belowJobs = depth > LAYERS.indexOf('jobs');
  const restrict = (patterns) => ({ 'no-restricted-imports': ['error', { patterns }] });
  return [
    {
      files: [`src/${layer}/**/*.ts`],
      ignores: ['**/*.spec.ts'],
      rules: restrict(belowJobs ? [above, FRAMEWORK] : [above]),
    },
    { files: [`src/${layer}/**/*.module.ts`], rules: restrict([above]) },
  ];
}

export default defineConfig(
  { ignores: ['dist/', '.varve/', 'coverage/'] },
  js.configs.recommended,
  tseslint.configs.recommended,
  {
    files: ['src/**/*.ts'],
    ignores: ['**/*.spec.ts'],
    extends: [tseslint.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: { '@typescript-eslint/no-non-null-assertion': 'error' },
  },
  {
    rules: {
      '@typescript-eslint/no-unused-vars': ['error', { argsIgnorePattern: '^_', ignoreRestSiblings: true }],
    },
  },
  LAYERS.flatMap((layer, depth) => (depth === 0 ? [] : layerRules(layer, depth))),
);
