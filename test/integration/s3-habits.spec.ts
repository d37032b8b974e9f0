import { randomBytes } from 'node:crypto';
import { writeFile } from 'node:fs/promises';
import { createStore } from '../../src/storage/create-store.js';
import { bytesPiece } from '../../src/storage/pieces.js';
import { type Minio, startMinio } from '../support/servers/minio.js';
import { startService } from '../support/service.js';
import * as habits from '../support/stand-ins/s3.js';
import { temporaryPath } from '../support/store-suite.js';
import { FORMATS, Subject } from '../support/subject.js';

const CUSTOMER_KEY = randomBytes(32).toString('base64');
let minio: Minio;
let s3: Awaited<ReturnType<typeof habits.startS3StandIn>>;
beforeAll(async () => {
  minio = await startMinio();
  s3 = await habits.startS3StandIn(minio);
});
afterAll(() => Promise.all([s3?.stop(), minio?.stop()]));

const storeWith = (settings = {}) => {
  const credentials = { accessKeyId: 'test', secretAccessKey: 'test' };
  return createStore({ allowed: 'anywhere', s3: { endpoint: s3.endpoint, credentials, ...settings } });
};

it.each([
  ['Object Lock', habits.objectLock, '', undefined],
  [
    'a policy that requires a KMS key',
    habits.requiresKmsKey('alias/lake'),
    '',
    { type: 'kms', key: 'alias/lake' },
  ],
  ["a customer's key", habits.requiresCustomerKey(CUSTOMER_KEY), '', { type: 'custom', key: CUSTOMER_KEY }],
  [
    'no StartAfter',
    (request) => (request.query.has('start-after') ? habits.directoryBucket(request) : undefined),
    '',
    undefined,
  ],
  ['another region', habits.inRegion('eu-north-1'), '', undefined],
  ['the habits of a directory bucket', habits.directoryBucket, '--use1-az4--x-s3', undefined],
])('every kind of request works in a bucket with %s', async (_, habit, ending, encryption) => {
  const folder = `s3://${await s3.bucket(habit, ending)}/t`;
  const store = storeWith({ encryption, region: 'us-east-1' });
  const large = randomBytes(9 << 20);
  expect([await store.create(`${folder}/a`, '1'), await store.create(`${folder}/a`, '2')]).toEqual([
    true,
    false,
  ]);
  await store.compose(`${folder}/b`, [bytesPiece(large)]);
  await store.move(`${folder}/b`, `${folder}/c`);
  await store.move(`${folder}/c`, `${folder}/d`, { start: 6 << 20, content: Buffer.from('end') });
  expect(String(await store.read(`${folder}/d`, { start: 6 << 20, end: 7 << 20 }))).toBe('end');
  expect(await store.list(folder, { startAfter: `${folder}/a` })).toMatchObject([
    { location: `${folder}/d` },
  ]);
});

it.each([
  ['a directory bucket', habits.directoryBucket, '--use1-az4--x-s3', {}],
  [
    'a bucket that requires a KMS key',
    habits.requiresKmsKey('k'),
    '',
    { VARVE_S3_SSE: 'kms', VARVE_S3_SSE_KEY: 'k' },
  ],
])('tables of both formats live in %s', async (_, habit, ending, env) => {
  const VARVE_WAREHOUSE = `s3://${await s3.bucket(habit, ending)}/warehouse`;
  const service = await startService({ env: { ...s3.env, ...env, VARVE_WAREHOUSE } });
  try {
    for (const subject of FORMATS.map((format) => new Subject(() => service, { format }))) {
      const target = subject.table();
      for (const id of [1, 2, 3])
        await subject.job('write', { target, source: { rows: [{ id }] }, mode: 'append' });
      expect(await subject.rows(target)).toHaveLength(3);
    }
  } finally {
    await service.stop();
  }
});

it("asks for a bucket's region once, for all stores", async () => {
  const file = `s3://${await s3.bucket(habits.inRegion('eu-north-1'))}/file`;
  const before = s3.requests.length;
  for (let stores = 0; stores < 3; stores++) await storeWith({ region: 'us-east-1' }).stat(file);
  expect(s3.requests.length - before).toBe(4);
});

it("starts in the profile's region", async () => {
  const file = `s3://${await s3.bucket(habits.inRegion('ap-south-1'))}/file`;
  const AWS_CONFIG_FILE = temporaryPath();
  await writeFile(AWS_CONFIG_FILE, '[profile lake]\nregion = ap-south-1\n');
  const { env } = process;
  process.env = { AWS_CONFIG_FILE, AWS_PROFILE: 'lake', AWS_EC2_METADATA_DISABLED: 'true' };
  const before = s3.requests.length;
  await storeWith()
    .stat(file)
    .finally(() => (process.env = env));
  expect(s3.requests.length - before).toBe(1);
});
