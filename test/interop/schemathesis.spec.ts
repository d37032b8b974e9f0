import { execFile } from 'node:child_process';
import { writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { promisify } from 'node:util';

import { seedDemo } from '../../src/api/demo/seed.js';
import { ok } from '../support/client.js';
import { startMinio } from '../support/servers/minio.js';
import { tools } from '../support/servers/tools.js';
import { startService } from '../support/service.js';

const EXAMPLES = process.env.SCHEMATHESIS_EXAMPLES ?? '15';
const PHASES = process.env.SCHEMATHESIS_PHASES ?? 'examples,fuzzing';
const CHECKS =
  'not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance';

let minio, service;
beforeAll(async () => {
  // Whatever it generates stays here: no webhook is allowed, and any S3 request would go to this MinIO.
  minio = await startMinio();
  service = await startService({ env: minio.env });
  await seedDemo(service.app);
});
afterAll(async () => {
  await service?.stop();
  await minio?.stop();
});

test('generated requests get the replies that the spec describes, and never a 500', async () => {
  const spec = ok(await service.client.get('/openapi.json'));
  const stream = spec.paths['/v1/tables/{table}/stream'].get;
  stream.parameters = stream.parameters.filter(({ name }) => name !== 'wait');
  await writeFile(join(service.folder, 'openapi.json'), JSON.stringify(spec));

  const options = {
    url: service.url,
    checks: CHECKS,
    phases: PHASES,
    'max-examples': EXAMPLES,
    seed: 1,
    'suppress-health-check': 'all',
  };
  const args = [
    'run',
    'openapi.json',
    '--no-color',
    '--no-shrink',
    ...Object.entries(options).map(([name, value]) => `--${name}=${value}`),
  ];
  const { code = 0, stdout } = await promisify(execFile)(tools.schemathesis(), args, {
    cwd: service.folder,
    env: { PATH: process.env.PATH, HOME: service.folder },
    maxBuffer: 64_000_000,
  }).catch((error) => error);
  if (code !== 0) throw new Error(stdout);
  expect(stdout).toMatch(/\d{3,} generated/);

  const { jobs } = ok(await service.client.get('/v1/jobs', { status: 'failed', limit: 1000 }));
  expect(jobs.filter(({ error }) => error.status >= 500)).toEqual([]);
}, 1_800_000);
