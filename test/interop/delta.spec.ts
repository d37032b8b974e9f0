import { join } from 'node:path';
import { CURRENT, sorted, tuples } from '../support/merges.js';
import { startPeer } from '../support/peers/peer.js';
import { schemaOf } from '../support/request-parts.js';
import { servedRows } from '../support/sample-tables.js';
import { startMinio } from '../support/servers/minio.js';
import { Subject, useService } from '../support/subject.js';

const FORCED = { retain_hours: 0, force: true };
const FEED_COLUMNS = ['id', 'name', '_change_type', '_commit_version'];

let minio;
let peer;
beforeAll(async () => {
  minio = await startMinio();
  peer = await startPeer({ minio });
});
const service = useService(() => ({
  env: { ...minio.env, VARVE_ALLOWED_LOCATIONS: `s3://${minio.bucket}` },
}));
afterAll(async () => {
  await peer?.stop();
  await minio?.stop();
});
const subject = new Subject(service, { format: 'delta' });

function place(store: 'a folder' | 'MinIO') {
  const target =
    store === 'MinIO' ? `s3://${minio.bucket}/${subject.table()}` : join(service().files, subject.table());
  const upsert = (rows, options = {}) =>
    subject.job('upsert', { target, ...CURRENT, source: { rows }, ...options });
  return { target, t: peer.sparkName('delta', target), upsert };
}

const DELTA_RS = `deltalake.DeltaTable(args['at'], storage_options=storage_options)`;
const deltaRs = (at, sql) =>
  peer.python(`deltalake.QueryBuilder().register('t', ${DELTA_RS}).execute(args['sql'])`, { at, sql });

async function expectSameRows(target, theirs) {
  const { schema } = await subject.describe(target);
  expect(servedRows(theirs, schema)).toEqual(servedRows(await subject.rows(target), schema));
}

async function expectSameFeed(target, starting_version) {
  const theirs = await peer.python(
    `spark.read.format('delta').option('readChangeFeed', True).option('startingVersion', args[1]).load(args[0])`,
    [target, starting_version],
  );
  const ours = await subject.stream(target, { mode: 'read_change_feed', starting_version });
  expect(ours.caught_up).toBe(true);
  expect(tuples(ours.rows, ...FEED_COLUMNS)).toEqual(tuples(theirs, ...FEED_COLUMNS));
}

describe('a table that Varve makes', () => {
  const schema = schemaOf({
    id: 'long',
    site: 'string',
    hour: 'timestamp',
    text: 'string',
    ratio: 'double',
    price: 'decimal(30,4)',
    day: 'date',
    seen: 'timestamp',
    local: 'timestamp_ntz',
    bytes: 'binary',
    point: 'struct<x:int,tags:array<string>>',
    extra: 'map<string,long>',
  });
  const text = `${'x'.repeat(32)}😀`;
  const full = {
    id: 9007199254740993n,
    site: 'a/b %20+:é',
    hour: '2024-01-01T20:00:00.000001Z',
    text,
    ratio: 'NaN',
    price: '12345678901234567890123456.7891',
    day: '1969-12-31',
    seen: '2024-01-01T20:04:53.080758Z',
    local: '2024-01-01T20:04:53.080758',
    bytes: 'AP8=',
    point: { x: 3, tags: ['a', null] },
    extra: [{ key: 'k', value: 1 }],
  };
  const filters = [
    'id = 9007199254740993',
    `site = '${full.site}'`,
    `text = '${text}'`,
    'point.x = 3',
    `day = '1969-12-31'`,
    `hour = '${full.hour}'`,
    `seen = '${full.seen}'`,
    `local = '${full.local}'`,
    `price >= CAST('${full.price}' AS DECIMAL(30,4))`,
  ];

  it.each(['a folder', 'MinIO'])(
    'in %s is read, filtered and continued from its checkpoint',
    async (store) => {
      const { target, t, upsert } = place(store);
      await subject.create(target, { schema, partition_by: ['site', 'hour'] });
      await upsert([full, { id: 1, site: full.site, hour: full.hour, ratio: 1.5 }, { id: 2 }]);
      await upsert([{ id: 2, ratio: 2.5 }], { txn: { app_id: 'feed', version: 4 } });
      await subject.job('vacuum', { target, ...FORCED });

      await expectSameRows(target, await peer.sparkSql(`SELECT * FROM ${t}`));
      await expectSameRows(target, await deltaRs(target, 'SELECT * FROM t'));
      const found = `WHERE ${filters.join(' AND ')}`;
      expect(await peer.sparkSql(`SELECT id FROM ${t} ${found} AND ratio > 100`)).toEqual([{ id: full.id }]);
      expect(await deltaRs(target, `SELECT id FROM t ${found}`)).toEqual([{ id: full.id }]);

      await peer.sparkSql(`UPDATE ${t} SET text = 'spark' WHERE id = 1`);
      await peer.python(`t = ${DELTA_RS}; t.delete('id = 2'); t.create_checkpoint()`, { at: target });
      expect(
        tuples(
          await subject.changelog(target, { from: 2, identifier_columns: 'id' }),
          '_change_type',
          'id',
          'text',
        ),
      ).toEqual(
        sorted([
          ['UPDATE_BEFORE', 1, null],
          ['UPDATE_AFTER', 1, 'spark'],
          ['DELETE', 2, null],
        ]),
      );
      await subject.job('vacuum', { target, ...FORCED });
      expect((await upsert([{ id: 3 }], { txn: { app_id: 'feed', version: 4 } })).skipped).toBe('txn');
      await subject.job('delete', { target, where: filters.join(' AND ') });
      expect(await deltaRs(target, 'SELECT id FROM t')).toEqual([{ id: 1 }]);
    },
  );

  it.each([
    ['MinIO', 'name', 'true', 'v2'],
    ['a folder', 'id', 'false', 'classic'],
  ])(
    'in %s, mapped by %s, with vectors %s and %s checkpoints, keeps its feed and row ids',
    async (store, mapping, vectors, policy) => {
      const { target, t, upsert } = place(store);
      const table_properties = {
        'delta.columnMapping.mode': mapping,
        'delta.enableDeletionVectors': vectors,
        'delta.checkpointPolicy': policy,
        'delta.checkpointInterval': '2',
        'delta.checkpoint.writeStatsAsJson': vectors,
        'delta.enableChangeDataFeed': 'true',
        'delta.enableInCommitTimestamps': 'true',
        'delta.enableRowTracking': 'true',
      };
      await upsert(
        [1, 2, 3, 4].map((id) => ({ id, name: 'old', 'the site': 'a' })),
        { create: { table_properties, partition_by: ['the site'] } },
      );
      await upsert([
        { id: 2, name: 'new', 'the site': 'a' },
        { id: 5, name: 'new', 'the site': 'b' },
      ]);
      await subject.job('delete', { target, where: 'id = 3' });
      await subject.job('optimize', { target });
      const last = await upsert([{ id: 4, name: 'new', since: 1 }], { allow_schema_evolution: true });

      const rows = await peer.sparkSql(
        `SELECT *, _metadata.row_id AS row_id, _metadata.row_commit_version AS version FROM ${t}`,
      );
      await expectSameRows(target, rows);
      expect(tuples(rows, 'id', 'row_id', 'version')).toEqual([
        [1, 0, 0],
        [2, 1, 1],
        [4, 3, Number(last.snapshot_id)],
        [5, expect.any(Number), 1],
      ]);
      expect(rows.find(({ id }) => id === 5).row_id).toBeGreaterThan(3);
      await expectSameRows(target, await deltaRs(target, 'SELECT * FROM t'));

      await peer.sparkSql(`UPDATE ${t} SET name = 'spark' WHERE id = 1`);
      await expectSameFeed(target, 0);
      const history = await peer.sparkSql(`DESCRIBE HISTORY ${t}`);
      expect(tuples(history, 'version', 'timestamp', 'operation')).toEqual(
        tuples(await subject.snapshots(target), 'ordinal', 'timestamp', 'operation'),
      );
    },
  );
});

describe('a table that Spark makes', () => {
  it('is written by its rules: identity, defaults, generated columns, constraints and clustering', async () => {
    const { target, t, upsert } = place('a folder');
    await peer.python(
      `
      from delta.tables import DeltaTable, IdentityGenerator
      from pyspark.sql.types import LongType
      (DeltaTable.create(spark).location(args)
        .addColumn('key', LongType(), generatedAlwaysAs=IdentityGenerator(100, 10))
        .addColumn('id', 'int', nullable=False)
        .addColumn('name', 'varchar(5)')
        .addColumn('n', 'smallint')
        .addColumn('twice', 'int', generatedAlwaysAs='id * 2')
        .clusterBy('id')
        .property('delta.feature.allowColumnDefaults', 'supported')
        .property('delta.feature.variantType', 'supported')
        .property('delta.constraints.positive', 'id > 0')
        .property('delta.enableRowTracking', 'true')
        .property('delta.enableTypeWidening', 'true')
        .property('delta.checkpointPolicy', 'v2')
        .property('delta.checkpointInterval', '3')
        .execute())
      None`,
      target,
    );
    await peer.sparkSql(
      `ALTER TABLE ${t} ALTER COLUMN name SET DEFAULT 'none'`,
      `INSERT INTO ${t} (id, name, n) VALUES (1, 'spark', 1)`,
      `ALTER TABLE ${t} ALTER COLUMN n TYPE int`,
    );
    await upsert([
      { id: 1, n: 70_000 },
      { id: 2, n: 2 },
    ]);
    for (const row of [{ id: -1 }, { id: 3, name: 'too long' }, { id: 3, twice: 7 }]) {
      expect(await subject.failure('upsert', { target, ...CURRENT, source: { rows: [row] } })).toMatchObject({
        code: 'constraint_violated',
      });
    }
    await subject.job('vacuum', { target, ...FORCED });

    const rows = await peer.sparkSql(
      `INSERT INTO ${t} (id) VALUES (3)`,
      `SELECT *, _metadata.row_id AS row_id FROM ${t}`,
    );
    await expectSameRows(target, rows);
    expect(tuples(rows, 'id', 'name', 'n', 'twice')).toEqual([
      [1, 'spark', 70_000, 2],
      [2, 'none', 2, 4],
      [3, 'none', null, 6],
    ]);
    expect(new Set(rows.map(({ key }) => key)).size).toBe(3);
    expect(new Set(rows.map(({ row_id }) => row_id)).size).toBe(3);
    expect(rows.find(({ id }) => id === 1)).toMatchObject({ key: 100, row_id: 0 });
    expect(await peer.sparkSql(`DESCRIBE DETAIL ${t}`)).toMatchObject([{ clusteringColumns: ['id'] }]);
  });

  it('with vectors, a renamed column and a restore is followed and continued', async () => {
    const { target, t, upsert } = place('MinIO');
    await peer.sparkSql(
      `CREATE TABLE ${t} (id long, label string) USING delta TBLPROPERTIES ('delta.enableDeletionVectors' = 'true', 'delta.columnMapping.mode' = 'name',
         'delta.enableChangeDataFeed' = 'true', 'delta.setTransactionRetentionDuration' = 'interval 1 day', 'delta.checkpointInterval' = '5')`,
      `INSERT INTO ${t} SELECT id, 'old' FROM range(0, 6, 1, 1)`,
      `ALTER TABLE ${t} RENAME COLUMN label TO name`,
      `DELETE FROM ${t} WHERE id = 1`,
    );
    const sequenced = { sequence_by: 'name', delete_when: 'id = 3' };
    await upsert(
      [
        { id: 2, name: 'v1' },
        { id: 3, name: 'v1' },
      ],
      sequenced,
    );
    await peer.sparkSql(`DELETE FROM ${t} WHERE id = 4`);
    const kept = await peer.sparkSql(
      `SELECT txn.appId FROM parquet.\`${target}/_delta_log/${'5'.padStart(20, '0')}.checkpoint.parquet\``,
    );
    expect(kept).toContainEqual({ appId: 'varve.state.sequence' });
    await subject.job('restore', { target, at: 4 });
    await upsert([{ id: 2, name: 'v2' }], sequenced);
    await peer.sparkSql(`RESTORE TABLE ${t} TO VERSION AS OF 3`);

    await expectSameFeed(target, 3);
    await expectSameRows(target, await deltaRs(target, 'SELECT * FROM t'));
    expect(await subject.changelog(target, { from: 3 })).toEqual([]);
    expect((await subject.refusal(upsert([{ id: 2, name: 'v3' }], sequenced))).code).toBe('state_diverged');
  });
});

it('appends to an append-only table that delta-rs makes, and changes no row of it', async () => {
  const { target, upsert } = place('a folder');
  await peer.python(
    `deltalake.write_deltalake(args, pa.table({'id': [1, 2], 'site': ['a b', 'c%d']}), partition_by=['site'], configuration={'delta.appendOnly': 'true'})`,
    target,
  );
  await upsert([{ id: 3, site: 'a b' }]);
  expect((await subject.refusal(upsert([{ id: 1, site: 'x' }]))).code).toBe('constraint_violated');
  expect((await subject.refusal(upsert([{ id: 4, site: '' }]))).detail).toMatch(/empty/);
  expect((await subject.job('optimize', { target })).files).toMatchObject({ added: 1, removed: 2 });
  expect(tuples(await deltaRs(target, `SELECT id FROM t WHERE site = 'a b'`), 'id')).toEqual([[1], [3]]);
});
