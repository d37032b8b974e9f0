import { join } from 'node:path';
import { defineConfig } from '@hey-api/openapi-ts';

export default defineConfig({
  input: join(import.meta.dirname, '../../openapi/openapi.json'),
  output: { path: join(import.meta.dirname, 'src/generated'), module: { extension: '.js' } },
  logs: { file: false, level: 'warn' },
  plugins: [
    '@hey-api/typescript',
    { name: '@hey-api/client-fetch', throwOnError: true, baseUrl: false },
    {
      name: '@hey-api/sdk',
      client: false,
      responseStyle: 'data',
      operations: { strategy: 'single', containerName: 'Routes', nesting: 'operationId' },
    },
  ],
});
