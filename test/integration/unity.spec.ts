import { randomUUID } from 'node:crypto';
import { commitLocation } from '../../src/formats/delta/log-listing.js';
import { ok } from '../support/client.js';
import { CURRENT } from '../support/merges.js';
import { pipelineTools } from '../support/pipeline-tools.js';
import { type Minio, startMinio } from '../support/servers/minio.js';
import { directStore } from '../support/stand-ins/cleaner.js';
import { keyOf, s3Error, startS3StandIn } from '../support/stand-ins/s3.js';
import { startUnity, type UnityEntry } from '../support/stand-ins/unity.js';
import { Subject, useService } from '../support/subject.js';

let minio: Minio;
let s3: Awaited<ReturnType<typeof startS3StandIn>>;
let unity: Awaited<ReturnType<typeof startUnity>>;
let bucket: string;
beforeAll(async () => {
  minio = await startMinio();
  [s3, unity] = await Promise.all([startS3StandIn(minio), startUnity()]);
  bucket = await s3.bucket((request) =>
    keyOf(request) === 'READ_WRITE' || (keyOf(request) === 'READ' && ['GET', 'HEAD'].includes(request.method))
      ? undefined
      : s3Error(403, 'AccessDenied', 'Access Denied'),
  );
});
const service = useService(() => {
  const properties = { type: 'unity', uri: unity.uri, token: 'unity-token', 's3.endpoint': s3.endpoint };
  const VARVE_CATALOGS = JSON.stringify({ main: properties, uc: properties });
  return { env: { ...minio.env, VARVE_ALLOWED_LOCATIONS: `s3://${bucket}`, VARVE_CATALOGS } };
});
afterAll(() => Promise.all([unity?.stop(), s3?.stop(), minio?.stop()]));

const subject = new Subject(service, { format: 'delta' });
const append = (target: string, id: number) =>
  subject.job('write', { target, source: { rows: [{ id }] }, mode: 'append' });
const ids = async (table: string, query = {}) =>
  (await subject.rows(table, query)).map(({ id }) => id).sort();

/** A table whose version n added the id n. */
async function registered(entry: UnityEntry, versions = 1) {
  const name = subject.table();
  const location = `s3://${bucket}/${name}`;
  for (let id = 0; id < versions; id++) await append(location, id);
  unity.tables.set(name, { ...entry, storage_location: location });
  return { table: `main.sales.${name}`, location, entry: unity.tables.get(name) };
}

it('reads and writes an external table with temporary credentials', async () => {
  const { table, location } = await registered({ table_type: 'EXTERNAL', grants: ['READ', 'READ_WRITE'] });
  await subject.job('upsert', { target: table, source: { rows: [{ id: 7 }] }, ...CURRENT, hash_col: null });
  expect([await ids(`uc.${table}`), await ids(location)]).toEqual([
    [0, 7],
    [0, 7],
  ]);
});

it.each([
  ['it may only read', { table_type: 'EXTERNAL', grants: ['READ'] }, /READ_WRITE credentials/],
  [
    'Unity manages',
    { table_type: 'MANAGED', grants: ['READ', 'READ_WRITE'] },
    /does not commit through Unity/,
  ],
])('reads a table that %s, and refuses to write it', async (_, entry, reason) => {
  const { table } = await registered(entry);
  expect(await ids(table)).toEqual([0]);
  expect((await subject.refusal(append(table, 1))).detail).toMatch(reason);
  expect((await subject.failure('vacuum', { target: table })).detail).toMatch(reason);
});

it('does not get round a refusal with its own keys, and says what it cannot open or make', async () => {
  const { table } = await registered({ table_type: 'EXTERNAL', grants: [] });
  unity.tables.set('a_view', { table_type: 'VIEW', grants: [] });
  expect(await subject.refusal(ids(table))).toMatchObject({ code: 'forbidden' });
  expect((await subject.refusal(ids('main.sales.a_view'))).detail).toContain('VIEW');
  expect((await subject.refusal(append('main.sales.new', 1))).detail).toContain('makes no tables');
  const names = ok(await subject.get('/v1/tables', { catalog: 'main' })).tables.map(({ name }) => name);
  expect([names.includes(table), names.includes('main.sales.a_view')]).toEqual([true, false]);
});

it.each([true, false])('follows exactly the ratified commits (Delta API: %s)', async (hasDeltaApi) => {
  unity.server.hasDeltaApi = hasDeltaApi;
  const store = directStore(minio);
  const { table, location, entry } = await registered({ table_type: 'MANAGED', grants: ['READ'] }, 5);
  const features = ['catalogManaged'];
  const protocol = {
    minReaderVersion: 3,
    minWriterVersion: 7,
    readerFeatures: features,
    writerFeatures: features,
  };
  const first = String(await store.read(commitLocation(location, 0)));
  await store.write(
    commitLocation(location, 0),
    first.replace(/\{"protocol".*/, JSON.stringify({ protocol })),
  );
  const staged = [];
  for (const version of [1, 2, 3, 4]) {
    const content = await store.read(commitLocation(location, version));
    const file_name = `${String(version).padStart(20, '0')}.${randomUUID()}.json`;
    await store.write(`${location}/_delta_log/_staged_commits/${file_name}`, content);
    await store.delete([commitLocation(location, version)]);
    staged.push({ version, file_name, file_size: content.length, content });
  }
  const publish = (version: number) =>
    store.write(commitLocation(location, version), staged[version - 1].content);
  entry.ratified = { latest: 2, commits: staged.slice(0, 2) };
  const copy = subject.table();
  const pipeline = await pipelineTools(subject).declare(copy, [{ source: { stream: { table } } }]);

  expect(await ids(table)).toEqual([0, 1, 2]);
  await pipeline.run();
  for (const version of [1, 2, 3]) await publish(version);
  entry.ratified = { latest: 2, commits: [] };
  expect(await ids(table)).toEqual([0, 1, 2]);
  entry.ratified = { latest: 4, commits: staged.slice(2) };
  await pipeline.run();
  expect(await ids(copy)).toEqual([0, 1, 2, 3, 4]);
  expect(await ids(table, { at: 3 })).toEqual([0, 1, 2, 3]);
  expect(await subject.changelog(table, { from: 3 })).toMatchObject([{ id: 4, _change_type: 'INSERT' }]);

  expect(await subject.refusal(append(table, 9))).toMatchObject({
    code: 'unsupported_feature',
    feature: 'catalogManaged',
  });
  expect((await subject.refusal(ids(location))).detail).toContain('VARVE_CATALOGS');
  entry.ratified = { latest: 5, commits: staged.slice(2) };
  expect((await subject.refusal(ids(table))).detail).toContain('lead only to version 4');
});
