import { applyBehaviour } from '../behaviour/apply.js';
import { scenariosBehaviour } from '../behaviour/scenarios.js';
import { type ProxyHandler, startCatalogProxy } from '../support/catalog-proxy.js';
import { ok } from '../support/client.js';
import { type Minio, startMinio } from '../support/servers/minio.js';
import { type RestCatalog, startRestCatalog } from '../support/servers/rest-catalog.js';
import { Subject, useService } from '../support/subject.js';

let minio: Minio;
let catalog: RestCatalog;
let proxy: Awaited<ReturnType<typeof startCatalogProxy>>;
let onNextCommit: ProxyHandler | undefined;

beforeAll(async () => {
  minio = await startMinio();
  catalog = await startRestCatalog({ minio });
  proxy = await startCatalogProxy(catalog.uri, (request, forward) => {
    const fault = request.body.includes('add-snapshot') && onNextCommit;
    if (fault) onNextCommit = undefined;
    return fault ? fault(request, forward) : forward();
  });
});
const service = useService(() => ({
  env: {
    VARVE_CATALOGS: JSON.stringify({
      lake: {
        uri: proxy.uri,
        's3.endpoint': minio.endpoint,
        's3.access-key-id': minio.accessKeyId,
        's3.secret-access-key': minio.secretAccessKey,
      },
    }),
  },
}));
afterAll(() => Promise.all([proxy?.stop(), catalog?.stop(), minio?.stop()]));

const subject = new Subject(service, { format: 'iceberg', catalog: 'lake.db' });
const append = (target: string, id: number, options = {}) =>
  subject.job('write', { target, source: { rows: [{ id }] }, mode: 'append', ...options });
const ids = async (table: string) => (await subject.rows(table)).map(({ id }) => id).sort();

describe('through a REST catalog', () => {
  scenariosBehaviour(subject);
  applyBehaviour(subject);

  it.each(['1', '2', '3'])(
    'a table of version %s appears with its data, in a new namespace',
    async (version) => {
      const target = `lake.new${version}.events`;
      const create = {
        partition_by: ['bucket(4, id)'],
        comment: 'Events',
        table_properties: { 'format-version': version },
      };
      await append(target, 1, { create, dry_run: true });
      expect(await subject.refusal(subject.describe(target))).toMatchObject({ code: 'table_not_found' });

      await append(target, 1, { create });
      expect(await subject.snapshots(target)).toMatchObject([
        { ordinal: 0, summary: { 'added-records': '1' } },
      ]);
      expect(await subject.describe(target)).toMatchObject({
        format: 'iceberg',
        partition_by: ['bucket(4, id)'],
        comment: 'Events',
      });
      const stored = await (await fetch(`${catalog.uri}/v1/namespaces/new${version}/tables/events`)).json();
      expect(stored.metadata['format-version']).toBe(Number(version));
      expect(ok(await subject.get('/v1/tables', { catalog: 'lake' })).tables).toContainEqual(
        expect.objectContaining({ name: target }),
      );
    },
  );

  it('a table can be expired, and keeps its txn', async () => {
    const target = subject.table();
    const txn = { app_id: 'loader', version: 3 };
    await append(target, 1, { txn });
    await subject.job('write', { target, source: { rows: [{ id: 2 }] }, mode: 'overwrite' });
    await subject.job('vacuum', { target, retain_hours: 0, force: true });
    expect(await subject.snapshots(target)).toMatchObject([{ ordinal: 1 }]);
    expect(await append(target, 1, { txn })).toMatchObject({ skipped: 'txn' });
    expect(await ids(target)).toEqual([2]);
  });

  const faults: [string, ProxyHandler][] = [
    ['its reply is lost', (_, forward) => forward().then(() => 'hang up')],
    ['it is stored and answered with 500', (_, forward) => forward().then(() => ({ status: 500 }))],
    [
      'it is stored and answered with half a reply',
      (_, forward) => forward().then(() => ({ status: 200, body: '{"meta' })),
    ],
    ['a gateway sends it twice', (_, forward) => forward().then(() => forward())],
    ['it is lost on the way', () => 'hang up'],
    ['it is turned away with 503', () => ({ status: 503 })],
  ];
  it.each(faults)('a commit lands once when %s', async (_, fault) => {
    const target = subject.table();
    for (const id of [1, 2]) {
      onNextCommit = fault;
      expect(await append(target, id)).toMatchObject({ committed: true });
    }
    expect(await subject.snapshots(target)).toHaveLength(2);
    expect(await ids(target)).toEqual([1, 2]);
  });

  it('a commit does not land on a schema that changed under it', async () => {
    const target = subject.table();
    await append(target, 1);
    onNextCommit = async ({ url }, forward) => {
      const schema = { type: 'struct', fields: [{ id: 1, name: 'key', required: false, type: 'long' }] };
      const updates = [
        { action: 'add-schema', schema },
        { action: 'set-current-schema', 'schema-id': -1 },
      ];
      const body = JSON.stringify({ requirements: [], updates });
      await fetch(catalog.uri + url.pathname, {
        method: 'POST',
        body,
        headers: { 'content-type': 'application/json' },
      });
      return forward();
    };
    expect(await subject.refusal(append(target, 2))).toMatchObject({ code: 'schema_mismatch' });
    expect(await subject.rows(target)).toEqual([{ key: 1 }]);
  });
});
