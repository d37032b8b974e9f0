import { rm } from 'node:fs/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { ENGINE } from '../../src/engine/index.js';
import { scenariosBehaviour } from '../behaviour/scenarios.js';
import { allBehaviours } from '../support/all-behaviours.js';
import { type ProxyHandler, startCatalogProxy } from '../support/catalog-proxy.js';
import { ok, tablePath } from '../support/client.js';
import { committed, ID_AND_GROUP } from '../support/iceberg-tables.js';
import { CURRENT } from '../support/merges.js';
import { pipelineTools } from '../support/pipeline-tools.js';
import { schemaOf } from '../support/request-parts.js';
import { type Minio, startMinio } from '../support/servers/minio.js';
import { type RestCatalog, startRestCatalog } from '../support/servers/rest-catalog.js';
import { cleanOwnFiles, directStore } from '../support/stand-ins/cleaner.js';
import { survivesCleaners } from '../support/stand-ins/managed-upkeep.js';
import * as profiles from '../support/stand-ins/rest-catalogs.js';
import { keyOf, requiresKmsKey, s3Error, startS3StandIn, tableBucket } from '../support/stand-ins/s3.js';
import { Subject, useService } from '../support/subject.js';

/** The suites that make tables or keep state in ways of their own. They are too slow for CI. */
const FURTHER = /^(approv|review|flowReviews|datedSnapshots|debezium|fileFlows|pipelines|tables)/;
const behaviours =
  process.env.VARVE_S3_SUITE === 'all' ? (await allBehaviours()).filter(([name]) => FURTHER.test(name)) : [];

let minio: Minio;
let s3: Awaited<ReturnType<typeof startS3StandIn>>;
let reference: RestCatalog;
const proxies = [];
const catalogs = {};
const vended = { lifetimeMs: 3_600_000 };
let throttled = 0;

beforeAll(async () => {
  minio = await startMinio();
  [s3, reference] = await Promise.all([startS3StandIn(minio), startRestCatalog({ minio })]);
  const keys = { 's3.access-key-id': minio.accessKeyId, 's3.secret-access-key': minio.secretAccessKey };
  const direct = { 's3.endpoint': minio.endpoint, ...keys };
  const standIn = { 's3.endpoint': s3.endpoint, ...keys };
  const add = async (name: string, handler: ProxyHandler, properties: object) => {
    proxies.push(await startCatalogProxy(reference.uri, handler));
    catalogs[name] = { uri: proxies.at(-1).uri, ...properties };
  };

  await add('glue', profiles.glueRest, direct);
  const unlocated: ProxyHandler = async (request, forward) => {
    const answer = await profiles.glueRest(request, forward);
    const isNamespace = answer.status === 200 && !/tables|config/.test(request.url.pathname);
    return isNamespace ? { status: 200, body: { properties: {} } } : answer;
  };
  await add('bare', unlocated, { ...direct, 'varve.tables-location': `s3://${minio.bucket}/chosen` });
  await add('nowhere', unlocated, direct);
  await add('s3tables', profiles.s3Tables(await s3.bucket(tableBucket, '--table-s3')), standIn);
  await add('unnamed', profiles.s3Tables(await s3.bucket(tableBucket)), standIn);
  await add('nosts', profiles.polarisWithoutSts, direct);
  await add('keeper', profiles.lakekeeper(minio), { token: 'keeper-token' });
  await add('nessie', profiles.nessie, direct);

  const encrypted = requiresKmsKey('table-key');
  const guarded = await s3.bucket((request) =>
    Number(keyOf(request)) > Date.now()
      ? encrypted(request)
      : s3Error(400, 'ExpiredToken', 'The token has expired.'),
  );
  const vend = () => {
    const expiry = String(Date.now() + vended.lifetimeMs);
    return {
      's3.access-key-id': expiry,
      's3.secret-access-key': 'secret',
      's3.session-token': 'token',
      's3.session-token-expires-at-ms': expiry,
      's3.sse.type': 'kms',
      's3.sse.key': 'table-key',
    };
  };
  await add('polaris', profiles.polaris(guarded, vend), { 's3.endpoint': s3.endpoint });
  await add(
    'busy',
    ({ body, url }, forward) =>
      body.includes('add-snapshot') && throttled-- > 0 ? { status: 429 } : forward(url.pathname + url.search),
    direct,
  );
});
const service = useService(() => ({
  env: { VARVE_CATALOGS: JSON.stringify(catalogs), VARVE_JOB_ATTEMPTS: '1' },
}));
afterAll(() => Promise.all([...proxies, s3, reference, minio].map((running) => running?.stop())));

const subjectIn = (catalog: string) =>
  new Subject(service, { format: 'iceberg', catalog: `${catalog}.${catalog}_db` });
const any = new Subject(service, { format: 'iceberg' });
const append = (target: string, id: number, options = {}) =>
  any.job('write', { target, source: { rows: [{ id }] }, mode: 'append', ...options });
const ids = async (table: string) => (await any.rows(table)).map(({ id }) => id).sort();
const sendAt = (target: string, at: number, gone = false) =>
  any.job('upsert', {
    target,
    source: { rows: [{ id: 1, at, gone }] },
    ...CURRENT,
    sequence_by: 'at',
    delete_when: 'gone',
  });

describe("Glue's REST endpoint", () => {
  const subject = subjectIn('glue');
  scenariosBehaviour(subject);
  survivesCleaners(subject, () => minio);

  it('makes a table only for a job that is about to commit', async () => {
    const target = subject.table();
    await append(target, 1, { dry_run: true });
    await subject.refusal(append(target, 1, { expect: { never: 'false' } }));
    expect(await subject.refusal(subject.describe(target))).toMatchObject({ code: 'table_not_found' });
    expect(await append(target, 1, { strict: true })).toMatchObject({
      created: true,
      location: expect.stringContaining('/glue_db/'),
    });
    expect(await subject.snapshots(target)).toHaveLength(1);
  });

  it('puts a table where it is told to when the namespace has no location, and else asks', async () => {
    expect((await append('bare.nameless.t', 1)).location).toMatch('/chosen/nameless.db/t-');
    expect((await subject.refusal(append('nowhere.bare.t', 1))).detail).toContain('varve.tables-location');
  });

  it.each(['glue', 'nosts'])('takes the same declaration twice, as %s does', async (catalog) => {
    const path = tablePath(subjectIn(catalog).table());
    const declare = async (type: string) =>
      (await subject.client.put(path, { schema: schemaOf({ id: type }) })).status;
    expect([await declare('long'), await declare('long'), await declare('string')]).toEqual([201, 200, 409]);
  });

  it('takes over state that lies only beside the table, as 0.1.0 stored it', async () => {
    const target = subject.table();
    await sendAt(target, 1);
    const { location } = await sendAt(target, 5, true);
    await rm(`${service().warehouse}/_varve/tables`, { recursive: true });
    await subject.job('vacuum', { target });
    await cleanOwnFiles(minio, location);
    await sendAt(target, 3);
    expect(await ids(target)).toEqual([]);
  });

  it('says that state is lost when both copies are', async () => {
    const target = subject.table();
    const { location } = await sendAt(target, 1);
    await rm(`${service().warehouse}/_varve/tables`, { recursive: true });
    await cleanOwnFiles(minio, location);
    expect(await subject.refusal(sendAt(target, 2))).toMatchObject({ code: 'state_lost' });
  });
});

describe('S3 Tables', () => {
  const subject = subjectIn('s3tables');
  survivesCleaners(subject, () => minio);
  for (const [name, behaviour] of behaviours) describe(name, () => behaviour(subject));

  it.each(['s3tables', 'unnamed'])(
    'leaves upkeep to the service, and erases outdated state (%s)',
    async (catalog) => {
      const target = subjectIn(catalog).table();
      await sendAt(target, 1);
      await sendAt(target, 2);
      const { location } = await sendAt(target, 5, true);
      expect(await subject.job('vacuum', { target, retain_hours: 0, force: true })).toMatchObject({
        snapshots: { expired: 0, retained: 3 },
        warnings: [expect.stringContaining("owns this table's upkeep")],
      });
      const manifests = (await directStore(minio).list(`${location}/_varve/state/sequence`)).filter(
        (file) => file.location.endsWith('.json') && file.size > 0,
      );
      expect(manifests).toHaveLength(1);
      await sendAt(target, 3);
      expect(await ids(target)).toEqual([]);
    },
  );
});

describe('Polaris', () => {
  it("works with Varve's own keys where it has no STS", async () => {
    const target = subjectIn('nosts').table();
    for (const id of [1, 2]) await append(target, id);
    expect(await ids(target)).toEqual([1, 2]);
  });

  it("renews a staged table's credentials, and encrypts as the catalog says", async () => {
    vended.lifetimeMs = 2500;
    const target = subjectIn('polaris').table();
    const transaction = await (await service().app.get(ENGINE).tables.resolve(target)).create(ID_AND_GROUP);
    vended.lifetimeMs = 3_600_000;
    await sleep(2600);
    await committed(transaction);
    expect(await any.snapshots(target)).toHaveLength(1);
  });
});

describe("Lakekeeper's remote signing", () => {
  const subject = subjectIn('keeper');
  survivesCleaners(subject, () => minio);

  it('signs listings, deletes and awkward keys', async () => {
    const target = subject.table();
    const write = (city: string) =>
      subject.job('write', {
        target,
        source: { rows: [{ id: 1, city }] },
        mode: 'overwrite',
        create: { partition_by: ['city'] },
      });
    await write('São Paulo+(1)');
    await write("l'Aquila & co");
    expect(
      (await subject.job('vacuum', { target, retain_hours: 0, force: true })).files.removed,
    ).toBeGreaterThan(0);
    expect(await subject.rows(target)).toEqual([{ id: 1, city: "l'Aquila & co" }]);
  });
});

describe('Nessie', () => {
  const subject = subjectIn('nessie');
  const { declare } = pipelineTools(subject);

  it('takes writes with state, and leaves upkeep to its collector', async () => {
    const target = subject.table();
    await sendAt(target, 1);
    await sendAt(target, 5, true);
    await append(target, 2, { source: { rows: [{ id: 2, at: 1, gone: false }] } });
    await sendAt(target, 3);
    expect(await ids(target)).not.toContain(1);
    expect((await subject.job('vacuum', { target })).upkeep_owner).toContain('Nessie');
  });

  it('says why changes cannot be read, and the way out works', async () => {
    const [source, target, copy] = [subject.table(), any.table(), any.table()];
    const { snapshot_id: from } = await append(source, 1);
    const pipeline = await declare(target, [{ source: { stream: { table: source } } }]);
    await pipeline.run();
    await append(source, 2);
    const truth = {
      code: 'history_unavailable',
      detail: expect.stringMatching(/^(?!.*vacuumed).*Nessie shows/),
    };
    expect(await subject.refusal(pipeline.run())).toMatchObject(truth);
    expect(await subject.refusal(subject.changelog(source, { from }))).toMatchObject(truth);
    await any.job('upsert', { target: copy, source: { table: source }, ...CURRENT, delete_missing: true });
    expect(await ids(copy)).toEqual([1, 2]);
  });
});

it('a throttled commit is sent again, and one that stays throttled is known not to have landed', async () => {
  const target = subjectIn('busy').table();
  throttled = 4;
  await append(target, 1);
  throttled = Infinity;
  expect(await any.refusal(append(target, 2))).toMatchObject({ code: 'storage_unavailable' });
  throttled = 0;
  expect(await ids(target)).toEqual([1]);
});

it('nested namespaces are made, read and listed', async () => {
  const target = 'busy.emea.de.sales.orders';
  await append(target, 1);
  await append(target, 2);
  expect(await ids(target)).toEqual([1, 2]);
  const listed = async (catalog: string) =>
    ok(await any.get('/v1/tables', { catalog })).tables.map(({ name }) => name);
  expect(await listed('busy')).toContain(target);
  expect(await listed('glue')).not.toContain('glue.emea.de.sales.orders');
});
