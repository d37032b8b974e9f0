import { join } from 'node:path';
import { parseJson } from '../../src/common/json.js';
import { CURRENT, MERGE_ON_READ } from '../support/merges.js';
import { startPeer } from '../support/peers/peer.js';
import { schemaOf } from '../support/request-parts.js';
import { FORMATS, Subject, useService } from '../support/subject.js';
import { filesBelow, newestMetadataFile } from '../support/table-files.js';

let peer;
beforeAll(async () => {
  peer = await startPeer();
});
afterAll(() => peer?.stop());
const service = useService();

/** Spark's expression, and the JSON that Varve shows. */
const VALUES = [
  [
    `parse_json('{"a":1,"b":[1.25,"x",null,123456789012345678901234567890.123]}')`,
    '{"a":1,"b":[1.25,"x",null,123456789012345678901234567890.123]}',
  ],
  [`parse_json('null')`, 'null'],
  ['NULL', 'null'],
  [`parse_json('{"a":"text","C":null}')`, '{"C":null,"a":"text"}'],
  [`parse_json('{"a":null}')`, '{"a":null}'],
  [`parse_json('{}')`, '{}'],
  [
    `to_variant_object(named_struct('bytes', X'0102', 'day', DATE'2020-01-01', 'nan', double('NaN'), 'time', TIMESTAMP'2020-01-01 01:02:03.123456'))`,
    '{"bytes":"AQI=","day":"2020-01-01","nan":"NaN","time":"2020-01-01T01:02:03.123456Z"}',
  ],
];
const ROWS = `VALUES ${VALUES.map(([sql], id) => `(${id}, ${sql})`).join(', ')} AS t(id, v)`;
const PROPERTIES = {
  delta: (shredded) => `'delta.enableVariantShredding'='${shredded}'`,
  // Iceberg's vectorised reader fails on a variant in an UPDATE, in its own files too.
  iceberg: (shredded) =>
    `'format-version'='3', 'write.parquet.shred-variants'='${shredded}', 'read.parquet.vectorization.enabled'='false'`,
};
const SHREDDING = ['spark.sql.variant.writeShredding.enabled', 'spark.sql.variant.inferShreddingSchema'];

const shredding = (sql) =>
  peer.sparkSql(
    ...SHREDDING.map((name) => `SET ${name}=true`),
    sql,
    ...SHREDDING.map((name) => `RESET ${name}`),
  );

const asSparkSees = (t) =>
  peer.sparkSql(
    `SELECT id, v IS NULL AS absent, schema_of_variant(v) AS type, to_json(v) AS json, to_json(l) AS listed, to_json(s) AS nested FROM ${t} ORDER BY id`,
  );

describe.each(FORMATS)('%s', (format) => {
  const subject = new Subject(service, { format });
  const place = () => {
    const target = join(service().files, subject.table());
    return { target, t: peer.sparkName(format, target) };
  };

  test.each(['plain', 'shredded'])("Spark's %s variants are read, and outlast a rewrite", async (form) => {
    const { target, t } = place();
    await (form === 'shredded' ? shredding : (sql) => peer.sparkSql(sql))(
      `CREATE TABLE ${t} USING ${format} TBLPROPERTIES (${PROPERTIES[format](form === 'shredded')}) AS
       SELECT /*+ COALESCE(1) */ id, v, array(v) AS l, named_struct('x', v, 'y', id) AS s, 0 AS n FROM ${ROWS}`,
    );
    const [file] = (await filesBelow(target)).filter((path) => path.endsWith('.parquet'));
    expect(await peer.python(`'typed_value' in str(pq.ParquetFile(args).schema)`, join(target, file))).toBe(
      form === 'shredded',
    );
    const expected = VALUES.map(([, json], id) => {
      const v = parseJson(json);
      return { id, v, l: [v], s: { x: v, y: id }, n: 0 };
    });
    expect(await subject.rows(target, { order_by: 'id' })).toEqual(expected);

    const before = await asSparkSees(t);
    const { snapshot_id: from } = await subject.describe(target);
    await subject.job('update', { target, where: 'id = 0', set: { n: '1' } });
    await subject.job('upsert', {
      ...CURRENT,
      target,
      hash_col: null,
      source: { rows: [{ id: 99, v: { z: [1, 'é'] } }] },
    });
    const after = await asSparkSees(t);
    expect(after.slice(0, -1)).toEqual(before);
    expect(after.at(-1)).toMatchObject({ id: 99, json: '{"z":[1,"é"]}' });
    await peer.sparkSql(`UPDATE ${t} SET n = 2 WHERE id = 1`);
    expect(
      (await subject.changelog(target, { from, identifier_columns: 'id', paired: true })).map(({ id }) => id),
    ).toEqual([0, 1, 99]);
  });

  if (format === 'delta') {
    test('shredded members that differ only in case are refused', async () => {
      const { target, t } = place();
      await shredding(
        `CREATE TABLE ${t} USING delta TBLPROPERTIES (${PROPERTIES.delta(true)}) AS SELECT parse_json('{"a":1,"A":2}') AS v`,
      );
      expect(await subject.refusal(subject.rows(target))).toMatchObject({
        code: 'unsupported_feature',
        column: 'v',
      });
    });
  }

  test('Spark reads a table of variants that Varve makes', async () => {
    const { target, t } = place();
    const schema = schemaOf({ id: 'int', v: 'variant', m: 'map<string,variant>' });
    const wide = Object.fromEntries(Array.from({ length: 300 }, (_, at) => [`k${at}`, at]));
    const create = {
      table_properties: { ...MERGE_ON_READ[format], ...(format === 'iceberg' && { 'format-version': '3' }) },
    };
    const upsert = (...rows) =>
      subject.job('upsert', { ...CURRENT, target, create, source: { rows, schema } });
    await upsert({ id: 1, v: 'old' }, { id: 2, v: null, m: { k: [1.5] } });
    await upsert({ id: 1, v: wide });
    expect(
      await peer.sparkSql(
        `SELECT variant_get(v, '$.k299', 'int') AS found, to_json(m) AS m FROM ${t} ORDER BY id`,
      ),
    ).toEqual([
      { found: 299, m: null },
      { found: null, m: '{"k":[1.5]}' },
    ]);
  });
});

test("pyiceberg finds nanosecond timestamps by Varve's partitions and bounds", async () => {
  const subject = new Subject(service, { format: 'iceberg' });
  const target = join(service().files, subject.table());
  const rows = [
    { id: 1, at: '1969-12-31T23:59:59.999999999Z' },
    { id: 2, at: '2026-01-01T00:00:00.000000001Z' },
  ];
  const source = { rows, schema: schemaOf({ id: 'int', at: 'timestamptz_ns' }) };
  await subject.job('write', { target, source, mode: 'append', create: { partition_by: ['day(at)'] } });
  const seen = await peer.python(
    `table = StaticTable.from_metadata(args)
at = table.scan().to_arrow().sort_by('id')['at']
tasks = sorted(table.scan().plan_files(), key=lambda task: task.file.partition[0])
[str(at.type), [str(n) for n in at.cast('int64').to_pylist()], [task.file.partition[0] for task in tasks],
 [str(int.from_bytes(task.file.lower_bounds[2], 'little', signed=True)) for task in tasks]]`,
    await newestMetadataFile(target),
  );
  const nanos = ['-1', '1767225600000000001'];
  expect(seen).toEqual(['timestamp[ns, tz=UTC]', nanos, [-1, 20454], nanos]);
});
