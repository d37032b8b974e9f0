import { field } from '../../src/common/schema.js';
import { parseDate, parseTimestamp } from '../../src/common/time.js';
import { startEngine } from '../support/engine.js';
import { startPeer } from '../support/peers/peer.js';
import { columns, parquetFields, RULES } from '../support/session-tools.js';

let engine;
let peer;
let session;

beforeAll(async () => {
  [engine, peer] = await Promise.all([startEngine(), startPeer()]);
  session = await engine.ctx.duckdb.openSession();
});
afterAll(() => Promise.all([engine.stop(), peer.stop()]));

async function rowsIn(folder) {
  const { store, duckdb } = engine.ctx;
  const file = (await store.list(folder)).find(({ location }) => location.endsWith('.parquet'));
  return duckdb.parquet.read(store, file, await parquetFields(session, store, file), 'name');
}

async function writtenBySpark(name, query, conf) {
  const folder = `${engine.ctx.warehouse}/${name}`;
  await peer.python(
    `
     for key, value in args['conf'].items():
         spark.conf.set('spark.sql.parquet.' + key, value)
     spark.sql(args['query']).coalesce(1).write.parquet(args['folder'])`,
    { query, conf, folder },
  );
  return rowsIn(folder);
}

it("reads Spark's legacy lists", async () => {
  const query = `SELECT array(1, 2) a, array(1, null) b, array(named_struct('x', 1)) c, array(named_struct('x', 1, 'y', 2)) d,
    array(array(1), array(2, 3)) e, array(named_struct('x', array(1))) f, array(map('k', 1)) g`;
  expect(await writtenBySpark('lists', query, { writeLegacyFormat: 'true' })).toEqual([
    {
      a: [1n, 2n],
      b: [1n, null],
      c: [{ x: 1n }],
      d: [{ x: 1n, y: 2n }],
      e: [[1n], [2n, 3n]],
      f: [{ x: [1n] }],
      g: [[{ key: 'k', value: 1n }]],
    },
  ]);
});

it.each([
  ['LEGACY', 'INT96'],
  ['LEGACY', 'TIMESTAMP_MICROS'],
  ['CORRECTED', 'INT96'],
])('reads old dates that Spark wrote in its %s calendar, as %s', async (mode, outputTimestampType) => {
  const centuries = Array.from({ length: 16 }, (_, at) => `${String(at + 1).padStart(2, '0')}00`);
  const days = [
    '0001-01-01',
    '1582-10-04',
    '1582-10-15',
    '2024-02-29',
    ...centuries.flatMap((year) => [`${year}-02-28`, `${year}-03-01`]),
  ];
  const query = `SELECT CAST(d AS DATE) day, array(CAST(d || ' 23:59:59.999999' AS TIMESTAMP)) at, CAST(d AS TIMESTAMP_NTZ) local
    FROM (SELECT explode(split('${days.join(' ')}', ' ')) d)`;
  const conf = { datetimeRebaseModeInWrite: mode, int96RebaseModeInWrite: mode, outputTimestampType };
  expect(await writtenBySpark(mode + outputTimestampType, query, conf)).toEqual(
    days.map((day) => ({
      day: parseDate(day),
      at: [parseTimestamp(`${day}T23:59:59.999999`)],
      local: parseTimestamp(day),
    })),
  );
});

it("finds a NaN that pyarrow's bounds leave out", async () => {
  const location = `${engine.ctx.warehouse}/nan.parquet`;
  await peer.python(`pq.write_table(pa.table({'d': [1.0, float('nan')]}), args)`, location);
  const request = {
    store: engine.ctx.store,
    slices: [{ file: { location } }],
    fields: columns({ d: 'double' }),
    matching: 'name',
  };
  expect(await session.query(`SELECT c0 FROM ${(await session.scan(request)).from} WHERE c0 > 5`)).toEqual([
    [NaN],
  ]);
});

it('writes fixed columns that pyarrow and Spark read', async () => {
  const [{ location }] = await session.writeFiles({
    store: engine.ctx.store,
    rows: {
      fields: [field('id', { kind: 'fixed', length: 4 }, false), field('few', { kind: 'fixed', length: 2 })],
      from: "(SELECT encode(printf('%04d', i)) AS c0, CASE WHEN i % 2 = 1 THEN 'ab'::BLOB END AS c1 FROM range(3000) t(i))",
    },
    partitionFields: [],
    rules: RULES,
    folderFor: () => `${engine.ctx.warehouse}/fixed`,
  });
  const last = [
    { id: btoa('2998'), few: null },
    { id: btoa('2999'), few: btoa('ab') },
  ];
  expect(await peer.python(`[str(t) for t in pq.read_schema(args).types]`, location)).toEqual([
    'fixed_size_binary[4]',
    'fixed_size_binary[2]',
  ]);
  expect(await peer.python(`pq.read_table(args).slice(2998)`, location)).toEqual(last);
  expect(await peer.sparkSql(`SELECT * FROM parquet.\`${location}\` WHERE id >= '2998' ORDER BY id`)).toEqual(
    last,
  );
});
