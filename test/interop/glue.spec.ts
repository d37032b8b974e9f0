import { scenariosBehaviour } from '../behaviour/scenarios.js';
import { ok } from '../support/client.js';
import { type Peer, startPeer } from '../support/peers/peer.js';
import { schemaOf } from '../support/request-parts.js';
import { type Minio, startMinio } from '../support/servers/minio.js';
import { tools } from '../support/servers/tools.js';
import { type GlueFault, glueError, startGlue } from '../support/stand-ins/glue.js';
import { survivesCleaners } from '../support/stand-ins/managed-upkeep.js';
import { FORMATS, Subject, useService } from '../support/subject.js';

let minio: Minio;
let glue: Awaited<ReturnType<typeof startGlue>>;
let peer: Peer;
beforeAll(async () => {
  [minio, glue] = await Promise.all([startMinio(), startGlue()]);
  peer = await startPeer({ minio });
  await glue.call('CreateDatabase', {
    DatabaseInput: { Name: 'db', LocationUri: `s3://${minio.bucket}/db/` },
  });
});
const service = useService(() => {
  const properties = {
    type: 'glue',
    'glue.endpoint': glue.endpoint,
    warehouse: `s3://${minio.bucket}/other`,
  };
  const VARVE_CATALOGS = JSON.stringify({ glue: properties, rival: properties });
  return { env: { ...minio.env, VARVE_CATALOGS, VARVE_ALLOWED_LOCATIONS: `s3://${minio.bucket}/spark` } };
});
afterAll(() => Promise.all([peer?.stop(), glue?.stop(), minio?.stop()]));

const subjects = FORMATS.map((format) => new Subject(service, { format, catalog: 'glue.db' }));
const [delta, iceberg] = subjects;
const append = (subject: Subject, target: string, id: number, options = {}) =>
  subject.job('write', { target, source: { rows: [{ id }] }, mode: 'append', ...options });
const ids = async (table: string) => (await iceberg.rows(table)).map(({ id }) => id).sort();
const entryOf = async (table: string) => {
  const [, DatabaseName, Name] = table.split('.');
  return (await glue.call('GetTable', { DatabaseName, Name })).Table;
};

const FAULTS: [string, GlueFault][] = [
  ['its reply is lost', (deliver) => deliver().then(() => 'hang up')],
  [
    'it is stored and answered with 500',
    (deliver) => deliver().then(() => glueError('InternalServiceException', 'Oops', 500)),
  ],
  [
    'it is stored and times out',
    (deliver) => deliver().then(() => glueError('OperationTimeoutException', 'Timed out')),
  ],
  ['a gateway sends it twice', (deliver) => deliver().then(deliver)],
  ['it is lost on the way', () => 'hang up'],
  ['it is throttled', () => glueError('ThrottlingException', 'Rate exceeded')],
];

describe.each(subjects)('$format in Glue', (subject) => {
  scenariosBehaviour(subject);

  it.each(FAULTS)('a commit lands once when %s', async (_, fault) => {
    const target = subject.table();
    glue.inject('CreateTable', fault);
    await append(subject, target, 1);
    glue.inject('UpdateTable', fault);
    await append(subject, target, 2);
    glue.inject('UpdateTable');
    expect([await ids(target), (await subject.snapshots(target)).length]).toEqual([[1, 2], 2]);
  });

  it('loses no row when two writers make and fill one table', async () => {
    const target = subject.table();
    const names = [target, target.replace('glue.', 'rival.')];
    await Promise.all([1, 2, 3, 4, 5, 6].map((id) => append(subject, names[id % 2], id)));
    expect(await ids(target)).toEqual([1, 2, 3, 4, 5, 6]);
  });

  it('registers a table and its database only with the first commit', async () => {
    const target = `glue.new_${subject.format}.Orders`;
    await append(subject, target, 1, { dry_run: true });
    expect((await glue.call('GetDatabase', { Name: `new_${subject.format}` })).Database).toBeUndefined();
    const schema = schemaOf({ id: 'long', day: 'date', tags: 'map<string,array<decimal(9,2)>>' });
    const { location } = await append(subject, target, 1, {
      source: { rows: [{ id: 1 }], schema },
      create: { partition_by: ['day'] },
    });
    const {
      StorageDescriptor,
      PartitionKeys = [],
      Parameters,
      TableType,
    } = await entryOf(target.toLowerCase());
    expect(location).toContain(`/other/new_${subject.format}.db/orders-`);
    expect([TableType, Parameters.table_type, StorageDescriptor.Location]).toEqual([
      'EXTERNAL_TABLE',
      subject.format.toUpperCase(),
      location,
    ]);
    expect(
      [...StorageDescriptor.Columns, ...PartitionKeys].map(({ Name, Type }) => `${Name} ${Type}`).sort(),
    ).toEqual(['day date', 'id bigint', 'tags map<string,array<decimal(9,2)>>']);
    await subject.job('alter', { target, add_columns: schemaOf({ note: 'string' }) });
    expect((await entryOf(target.toLowerCase())).StorageDescriptor.Columns.at(-1)).toMatchObject({
      Name: 'note',
    });
    expect(ok(await subject.get('/v1/tables', { catalog: 'glue' })).tables).toContainEqual(
      expect.objectContaining({ name: target.toLowerCase() }),
    );
  });
});

describe('under an orphan cleaner', () => survivesCleaners(iceberg, () => minio));

it('a commit that is overtaken after its last look does not overwrite the other', async () => {
  const target = iceberg.table();
  await append(iceberg, target, 1);
  glue.inject('UpdateTable', (deliver) =>
    append(iceberg, target.replace('glue.', 'rival.'), 2).then(deliver),
  );
  await append(iceberg, target, 3);
  expect(await ids(target)).toEqual([1, 2, 3]);
});

it("Varve and pyiceberg commit in turn, and others' settings and new columns reach the entry", async () => {
  const target = iceberg.table();
  await append(iceberg, target, 1);
  const pyiceberg = (code: string) =>
    peer.python(
      `import sys
sys.path.append(args['packages'])
from pyiceberg.catalog.glue import GlueCatalog
table = GlueCatalog('glue', **iceberg_properties, **args['properties']).load_table(args['name'])
${code}`,
      {
        packages: tools.botoPackages(),
        name: target.replace('glue.', ''),
        properties: {
          'glue.endpoint': glue.endpoint,
          'glue.region': 'eu-west-1',
          'glue.access-key-id': 'test',
          'glue.secret-access-key': 'test',
        },
      },
    );
  await pyiceberg(`table.append(pa.table({'id': [2]}))`);
  const { Name, Parameters, StorageDescriptor } = await entryOf(target);
  const TableInput = { Name, StorageDescriptor, Parameters: { ...Parameters, team: 'sales' } };
  await glue.call('UpdateTable', { DatabaseName: 'db', TableInput });
  await append(iceberg, target, 3, {
    source: { rows: [{ id: 3, note: 'n' }] },
    allow_schema_evolution: true,
  });
  await iceberg.job('vacuum', { target, retain_hours: 0, force: true });
  expect(await entryOf(target)).toMatchObject({
    Parameters: { team: 'sales' },
    StorageDescriptor: { Columns: [{ Name: 'id' }, { Name: 'note', Type: 'string' }] },
  });
  expect(await pyiceberg(`sorted(table.scan().to_arrow()['id'].to_pylist())`)).toEqual([1, 2, 3]);
});

it('finds a Delta table as Spark registers it, and names what is no table format', async () => {
  const path = `s3://${minio.bucket}/spark/events`;
  await append(delta, path, 1);
  const register = (Name: string, Parameters: object, StorageDescriptor: object) =>
    glue.call('CreateTable', { DatabaseName: 'db', TableInput: { Name, Parameters, StorageDescriptor } });
  await register(
    'events',
    { 'spark.sql.sources.provider': 'DELTA' },
    {
      Location: `s3://${minio.bucket}/db/events-__PLACEHOLDER__`,
      SerdeInfo: { Parameters: { path: path.replace('s3:', 's3a:') } },
    },
  );
  await register('hive', { classification: 'parquet' }, { Location: path });
  await append(delta, 'glue.db.events', 2);
  expect(await ids(path)).toEqual([1, 2]);
  expect((await delta.refusal(append(delta, 'glue.db.hive', 1))).detail).toContain(
    'neither a Delta nor an Iceberg',
  );
});
