import { type Peer, startPeer } from '../support/peers/peer.js';
import { Subject, useService } from '../support/subject.js';

const subject = new Subject(useService(), { format: 'iceberg' });
let peer: Peer;
beforeAll(async () => {
  peer = await startPeer();
});
afterAll(() => peer?.stop());

const MERGE_ON_READ = Object.fromEntries(
  ['merge', 'update', 'delete'].map((kind) => [`write.${kind}.mode`, 'merge-on-read']),
);

function place(hint: string) {
  const target = `${subject.service.warehouse}/${subject.table(hint)}`;
  return { target, name: peer.sparkName('iceberg', target) };
}

const byId = (rows) => [...rows].sort((left, right) => Number(left.id) - Number(right.id));

function pyiceberg(location: string, filter = 'true') {
  const code = `StaticTable.from_metadata(args['location']).scan(row_filter=args['filter']).to_arrow()`;
  return peer.python<Record<string, unknown>[]>(code, { location, filter });
}

function upsert(target: string, rows, options = {}) {
  return subject.job('upsert', {
    target,
    source: { rows },
    change_tracking_mode: 'current_only',
    business_keys: ['id'],
    hash_col: null,
    ...options,
  });
}

// Each column: its type, a value in each of two rows, and the second value as Spark SQL.
const COLUMNS = {
  flag: ['boolean', false, true, 'true'],
  small: ['int', -7, 2147483647, '2147483647'],
  big: ['long', -9007199254740993n, 9007199254740993n, '9007199254740993'],
  single: ['float', -1.5, 0.25, 'float(0.25)'],
  dbl: ['double', 'NaN', -2.5, '-2.5d'],
  money: ['decimal(9,2)', '-0.01', '1234567.89', '1234567.89'],
  wide: [
    'decimal(38,10)',
    '-1.0000000000',
    '1234567890123456789012345678.0123456789',
    '1234567890123456789012345678.0123456789',
  ],
  text: ['string', '', 'a/b=c %41 🐇 and more than sixteen', "'a/b=c %41 🐇 and more than sixteen'"],
  bytes: ['binary', 'AA==', '//////////////////////8B', "unbase64('//////////////////////8B')"],
  born: ['date', '1969-12-31', '2024-02-29', "date'2024-02-29'"],
  seen: [
    'timestamp',
    '1969-12-31T23:59:59.999999Z',
    '2024-05-06T20:04:53.080758Z',
    "timestamp'2024-05-06 20:04:53.080758Z'",
  ],
  wall: [
    'timestamp_ntz',
    '1969-12-31T23:00:00.000000',
    '2024-05-06T20:04:53.080758',
    "timestamp_ntz'2024-05-06 20:04:53.080758'",
  ],
};
const SCHEMA = [
  { name: 'id', type: 'long' },
  ...Object.entries(COLUMNS).map(([name, [type]]) => ({ name, type })),
];
const rowOf = (id: number) => ({
  id,
  ...Object.fromEntries(Object.entries(COLUMNS).map(([name, values]) => [name, id > 2 ? null : values[id]])),
});
const ROWS = [1, 2, 3].map(rowOf);

describe('Spark and pyiceberg read what Varve writes', () => {
  it.each([
    ['bounds alone', '1', []],
    ['identity', '2', Object.keys(COLUMNS)],
    [
      'bucket',
      '2',
      ['small', 'big', 'money', 'wide', 'text', 'bytes', 'born', 'seen', 'wall'].map(
        (name) => `bucket(7, ${name})`,
      ),
    ],
    [
      'truncate',
      '3',
      ['small', 'big', 'money', 'wide', 'text', 'bytes'].map((name) => `truncate(10, ${name})`),
    ],
    ['year and hour', '2', ['year(born)', 'hour(seen)', 'year(wall)', 'void(text)']],
    ['month and day', '1', ['month(born)', 'day(seen)', 'month(wall)']],
  ])('with a filter on every type: %s, version %s', async (_, version, partition_by) => {
    const { target, name } = place('types');
    const create = { partition_by, table_properties: { 'format-version': version } };
    for (const row of ROWS)
      await subject.job('write', { target, source: { rows: [row], schema: SCHEMA }, mode: 'append', create });

    expect(byId(await subject.rows(target))).toEqual(ROWS);
    expect(byId(await peer.sparkSql(`SELECT * FROM ${name}`))).toEqual(ROWS);
    const matches = Object.entries(COLUMNS).map(([column, values]) => `${column} = ${values[3]}`);
    const found = (filters: string[]) => `SELECT id FROM ${name} WHERE ${filters.join(' AND ')}`;
    const nulls = Object.keys(COLUMNS).map((column) => `${column} IS NULL`);
    const early = [
      'isnan(dbl)',
      'small < 0',
      "born < date'1970-01-01'",
      "seen < timestamp'1970-01-01 00:00:00Z'",
    ];
    expect(byId(await peer.sparkSql([matches, nulls, early].map(found).join(' UNION ALL ')))).toEqual([
      { id: 1 },
      { id: 2 },
      { id: 3 },
    ]);
    const filter =
      "seen = '2024-05-06T20:04:53.080758+00:00' and big = 9007199254740993 and born = '2024-02-29'";
    expect(await pyiceberg(target, filter)).toEqual([ROWS[1]]);

    // Spark must put the same row in the same partition.
    await peer.sparkSql(`INSERT INTO ${name} SELECT * FROM ${name}`);
    if (partition_by.length > 0) {
      expect(await peer.sparkSql(`SELECT record_count FROM ${name}.partitions`)).toEqual(
        Array(3).fill({ record_count: 2 }),
      );
    }
    expect(
      await subject.rows(target, {
        where: matches.filter((match) => !/unbase64|_ntz/.test(match)).join(' AND '),
      }),
    ).toEqual([ROWS[1], ROWS[1]]);
  });

  it('with nested types, and a column added later', async () => {
    const { target, name } = place('nested');
    const row = { id: 1, point: { x: 1, tags: ['a', null] }, scores: [{ key: 'k', value: { n: 2 } }] };
    const schema = [
      { name: 'id', type: 'long', nullable: false },
      { name: 'point', type: 'struct<x:int,tags:array<string>>' },
      { name: 'scores', type: 'map<string,struct<n:long>>' },
    ];
    const create = { partition_by: ['point.x'], comment: 'Nested' };
    await subject.job('write', { target, source: { rows: [row], schema }, mode: 'append', create });
    await upsert(target, [{ id: 2, extra: 'new' }], { allow_schema_evolution: true });
    const expected = [
      { ...row, extra: null },
      { id: 2, point: null, scores: null, extra: 'new' },
    ];
    expect(byId(await peer.sparkSql(`SELECT * FROM ${name}`))).toEqual(expected);
    expect(await pyiceberg(target, 'id = 1')).toEqual([expected[0]]);
    await peer.sparkSql(
      `ALTER TABLE ${name} RENAME COLUMN point.tags TO labels`,
      `ALTER TABLE ${name} ALTER COLUMN point.x TYPE bigint`,
    );
    await upsert(target, [{ id: 1, extra: 'late' }]);
    const renamed = { ...row, point: { x: 1, labels: ['a', null] }, extra: 'late' };
    expect(await peer.sparkSql(`SELECT * FROM ${name} WHERE point.x = 1`)).toEqual([renamed]);
  });

  it('with the types that Spark cannot make', async () => {
    const { target } = place('rare');
    const schema = [
      { name: 'id', type: 'uuid' },
      { name: 'clock', type: 'time' },
      { name: 'code', type: 'fixed(2)' },
    ];
    const row = { id: 'f79c3e09-677c-4bbd-a479-3f349cb785e7', clock: '20:04:53.080758', code: 'AAE=' };
    const create = { partition_by: ['bucket(5, id)', 'clock', 'code'] };
    await subject.job('write', { target, source: { rows: [row], schema }, mode: 'append', create });
    const planned = `len(list(StaticTable.from_metadata(args).scan(row_filter="id = '${row.id}' and clock = '${row.clock}'").plan_files()))`;
    expect(await peer.python(planned, target)).toBe(1);
    expect(await pyiceberg(target)).toEqual([row]);
    expect((await subject.describe(target)).schema).toMatchObject(schema);
  });
});

describe.each([
  ['2', 'copy-on-write', {}],
  ['2', 'merge-on-read', MERGE_ON_READ],
  ['3', 'copy-on-write', {}],
  ['3', 'merge-on-read', MERGE_ON_READ],
])('version %s, %s', (version, _, modes) => {
  it('takes turns with Spark through upserts, a restore, compaction and expiry', async () => {
    const { target, name } = place('turns');
    const create = {
      partition_by: ['bucket(2, id)'],
      table_properties: { 'format-version': version, ...modes },
    };
    const expectRows = async (expected: Record<number, string>) => {
      const rows = Object.entries(expected).map(([id, v]) => ({ id: Number(id), v }));
      for (const read of [subject.rows(target), peer.sparkSql(`SELECT * FROM ${name}`), pyiceberg(target)]) {
        expect(byId(await read)).toEqual(rows);
      }
    };
    await upsert(
      target,
      [1, 2, 3, 4, 5, 6].map((id) => ({ id, v: 'a' })),
      { create },
    );
    await upsert(target, [{ id: 1, v: 'b' }]);
    await peer.sparkSql(`UPDATE ${name} SET v = 'c' WHERE id = 2`);
    const { snapshot_id: at } = await subject.job('delete', { target, where: 'id IN (3, 4)' });
    await expectRows({ 1: 'b', 2: 'c', 5: 'a', 6: 'a' });

    if (version === '3') {
      const lineage = `SELECT id, _row_id AS row, _last_updated_sequence_number AS updated FROM ${name}`;
      const first = byId(
        await peer.sparkSql(`${lineage} VERSION AS OF ${(await subject.snapshots(target))[0].snapshot_id}`),
      );
      expect(new Set(first.map(({ row }) => row)).size).toBe(6);
      const kept = [{ ...first[0], updated: 2 }, { ...first[1], updated: 3 }, first[4], first[5]];
      expect(byId(await peer.sparkSql(lineage))).toEqual(kept);
    }

    await upsert(target, [
      { id: 5, v: 'd' },
      { id: 7, v: 'd' },
    ]);
    await subject.job('optimize', { target });
    await expectRows({ 1: 'b', 2: 'c', 5: 'd', 6: 'a', 7: 'd' });
    await subject.job('restore', { target, at });
    // The library's own clean-up, which Trino and Flink use, goes by the files that expired snapshots removed.
    const expire = `spark._jvm.org.apache.iceberg.hadoop.HadoopTables().load(args).expireSnapshots().expireOlderThan(2**62).commit()`;
    await peer.python(expire, target);
    await expectRows({ 1: 'b', 2: 'c', 5: 'a', 6: 'a' });

    await upsert(target, [{ id: 6, v: 'e' }]);
    await subject.job('vacuum', { target, retain_hours: 0, force: true });
    await peer.sparkSql(`DELETE FROM ${name} WHERE id = 1`);
    await expectRows({ 2: 'c', 5: 'a', 6: 'e' });
  });
});

describe('a table that Spark made', () => {
  it.each(['gzip', 'snappy', 'zstd'])(
    'with %s manifests takes upserts across partition specs and an upgrade',
    async (codec) => {
      const { target, name } = place('evolved');
      const properties = `'format-version'='1', 'write.manifest.compression-codec'='${codec}', 'write.avro.compression-codec'='${codec}'`;
      await peer.sparkSql(
        `CREATE TABLE ${name} (id int, at timestamp, v string) USING iceberg PARTITIONED BY (days(at)) TBLPROPERTIES (${properties})`,
        `INSERT INTO ${name} VALUES (1, timestamp'2024-01-01 10:00:00Z', 'a'), (2, timestamp'2024-01-01 11:00:00Z', 'a')`,
        `ALTER TABLE ${name} REPLACE PARTITION FIELD at_day WITH truncate(10, id)`,
        `ALTER TABLE ${name} SET TBLPROPERTIES ('format-version'='3', 'write.merge.mode'='merge-on-read')`,
      );
      await upsert(target, [{ id: 1, at: '2024-03-01T00:00:00Z', v: 'b' }]);
      const rows = await peer.sparkSql(
        `SELECT id, v, _row_id IS NOT NULL AS numbered FROM ${name} WHERE id < 10`,
      );
      expect(byId(rows)).toEqual([
        { id: 1, v: 'b', numbered: true },
        { id: 2, v: 'a', numbered: true },
      ]);
      expect((await subject.snapshots(target)).map(({ ordinal }) => ordinal)).toEqual([-1, 0]);
    },
  );
});
