import { execFile } from 'node:child_process';
import { mkdtemp, readdir, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { startCatalogProxy } from '../support/catalog-proxy.js';
import { ok } from '../support/client.js';
import { definition, writeCommit } from '../support/delta-logs.js';
import { type Minio, startMinio } from '../support/servers/minio.js';
import { directStore } from '../support/stand-ins/cleaner.js';
import { startGlue } from '../support/stand-ins/glue.js';
import { type Habit, requiresKmsKey, s3Error, startS3StandIn, tableBucket } from '../support/stand-ins/s3.js';
import { Subject, useService } from '../support/subject.js';

const MAIN = fileURLToPath(new URL('../../dist/varve.cjs', import.meta.url));
const denies =
  (method: string): Habit =>
  (request) =>
    request.method === method ? s3Error(403, 'AccessDenied', 'Access Denied') : undefined;
const HABITS: Record<string, Habit> = {
  sound: () => undefined,
  readOnly: denies('PUT'),
  undeletable: denies('DELETE'),
  encrypted: requiresKmsKey('key'),
  tables: tableBucket,
  wrongKey: () => s3Error(403, 'SignatureDoesNotMatch', 'The signature does not match.'),
  missing: () => s3Error(404, 'NoSuchBucket', 'The specified bucket does not exist'),
  unconditional: (request) => void delete request.headers['if-none-match'],
};

let minio: Minio;
let s3, glue, locked;
const buckets = {};
beforeAll(async () => {
  [minio, glue] = await Promise.all([startMinio(), startGlue()]);
  s3 = await startS3StandIn(minio);
  locked = await startCatalogProxy('', () => ({ status: 401 }));
  for (const [name, habit] of Object.entries(HABITS)) buckets[name] = `s3://${await s3.bucket(habit)}`;
});
const service = useService(() => ({
  env: {
    ...s3.env,
    VARVE_ALLOWED_LOCATIONS: Object.values(buckets).join(),
    VARVE_CATALOGS: JSON.stringify({
      glue: { type: 'glue', 'glue.endpoint': glue.endpoint, warehouse: buckets.sound },
      locked: { uri: locked.uri, token: 'hunter2' },
    }),
  },
}));
afterAll(() => Promise.all([locked, glue, s3, minio].map((running) => running?.stop())));

const subject = new Subject(service, { format: 'delta' });
const doctor = async (body: object) => ok(await subject.post('/v1/doctor', body));
const named = ({ checks }, ...statuses: string[]) =>
  checks.filter(({ status }) => statuses.includes(status)).map(({ name }) => name);
const filesIn = (folder: string) => directStore(minio).list(folder, { recursive: true });

it('finds a sound table sound, and leaves nothing behind', async () => {
  const target = `${buckets.sound}/orders`;
  await subject.job('write', { target, source: { rows: [{ id: 1 }] } });
  const before = await filesIn(target);
  const diagnosis = await doctor({ target });
  expect(diagnosis.ok).toBe(true);
  expect(named(diagnosis, 'ok').join(', ')).toBe(
    'table, data files, table features, credentials, region, list, write, read, conditional write, encryption, delete',
  );
  expect(await filesIn(target)).toEqual(before);
  expect(JSON.stringify(diagnosis)).not.toContain(minio.secretAccessKey);
});

it.each([
  ['readOnly', ['write'], /s3:PutObject/],
  ['undeletable', ['delete'], /s3:DeleteObject/],
  ['encrypted', ['write'], /VARVE_S3_SSE/],
  ['tables', ['table', 'list', 'delete'], /table bucket/],
  ['wrongKey', ['table', 'credentials'], /AWS_SECRET_ACCESS_KEY/],
  ['missing', ['table', 'region'], /name of the bucket/],
  ['unconditional', ['conditional write'], /If-None-Match/],
])('names what fails in the bucket "%s", and how to mend it', async (name, failed, fix) => {
  const diagnosis = await doctor({ target: `${buckets[name]}/new` });
  expect([diagnosis.ok, named(diagnosis, 'failed')]).toEqual([false, failed]);
  expect(diagnosis.checks.map((check) => check.fix).join()).toMatch(fix);
  expect(await filesIn(buckets[name])).toEqual([]);
});

it('writes nothing when asked to only read', async () => {
  const from = s3.requests.length;
  expect((await doctor({ target: `${buckets.readOnly}/new`, read_only: true })).ok).toBe(true);
  expect(s3.requests.slice(from).filter(({ method }) => !['GET', 'HEAD'].includes(method))).toEqual([]);
});

it('names the feature that keeps a table from being written or read', async () => {
  const detailOf = async (name: string, protocol: object) => {
    const target = join(service().files, name);
    await writeCommit(target, 0, definition(protocol));
    return (await doctor({ target })).checks.filter(({ status }) => ['warning', 'failed'].includes(status));
  };
  const detail = expect.stringContaining('future');
  expect(await detailOf('a', { writer: ['future'] })).toMatchObject([
    { name: 'table features', status: 'warning', detail },
  ]);
  expect(await detailOf('b', { reader: ['future'] })).toMatchObject([
    { name: 'table', status: 'failed', detail },
  ]);
});

it('tries every catalog, each through its first table', async () => {
  await subject.job('write', {
    target: 'glue.db.t',
    source: { rows: [{ id: 1 }] },
    create: { format: 'iceberg' },
  });
  const diagnosis = await doctor({});
  expect(diagnosis.checks.filter(({ status }) => ['warning', 'failed'].includes(status))).toMatchObject([
    { subject: 'glue.db.t', name: 'state', status: 'warning' },
    { subject: 'locked', name: 'catalog', detail: expect.stringContaining('HTTP 401') },
  ]);
  expect(JSON.stringify(diagnosis)).not.toContain('hunter2');
});

it('is a command, whose exit code tells, and which leaves no folder', async () => {
  const cwd = await mkdtemp(join(tmpdir(), 'varve-command-'));
  const run = (env: object, ...args: string[]) =>
    promisify(execFile)(process.execPath, [MAIN, 'doctor', ...args], {
      cwd,
      env: { ...s3.env, ...env },
    }).catch((failure) => failure);
  expect((await run({})).stdout).toMatch(/ok +conditional write[^]*Nothing failed/);
  expect(await readdir(cwd)).toEqual([]);
  const failed = await run({ VARVE_WAREHOUSE: buckets.readOnly }, '--json');
  expect([failed.code, named(JSON.parse(failed.stdout), 'failed')]).toEqual([1, ['write']]);
  expect(await run({}, '--loud')).toMatchObject({ code: 2, stderr: expect.stringContaining('--loud') });
  await rm(cwd, { recursive: true });
});
