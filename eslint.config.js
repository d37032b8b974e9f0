import js from '@eslint/js';
import { defineConfig } from 'eslint/config';
import reactHooks from 'eslint-plugin-react-hooks';
import tseslint from 'typescript-eslint';

// The direction of imports is checked by .dependency-cruiser.js.
const ENGINE_NAME_TEST = {
  selector: 'BinaryExpression[left.property.name="name"][right.value=/^(duckdb|spark)$/]',
  message: 'Ask the session or its dialect for a method or a capability.',
};

export default defineConfig(
  {
    ignores: [
      'dist/',
      '.varve/',
      'coverage/',
      'clients/typescript/dist/',
      'clients/typescript/src/generated/',
    ],
  },
  js.configs.recommended,
  tseslint.configs.recommended,
  {
    files: ['src/**/*.ts', 'clients/typescript/src/*.ts', 'web/src/**/*.{ts,tsx}'],
    ignores: ['**/*.spec.ts'],
    extends: [tseslint.configs.recommendedTypeChecked],
    languageOptions: { parserOptions: { projectService: true } },
    rules: {
      '@typescript-eslint/no-non-null-assertion': 'error',
      'no-restricted-syntax': ['error', ENGINE_NAME_TEST],
    },
  },
  { files: ['web/src/**/*.{ts,tsx}'], extends: [reactHooks.configs.flat.recommended] },
  {
    rules: {
      '@typescript-eslint/no-unused-vars': ['error', { argsIgnorePattern: '^_', ignoreRestSiblings: true }],
    },
  },
);
