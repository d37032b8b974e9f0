import { createHash } from 'node:crypto';
import { join } from 'node:path';
import { jest } from '@jest/globals';
import fc from 'fast-check';
import { ENGINE } from '../../src/engine/index.js';
import { Splicer } from '../../src/engine/runtimes/duckdb/splice-files.js';
import { tablePath } from '../support/client.js';
import { fuzzing } from '../support/fuzz.js';
import { CURRENT, HISTORY } from '../support/merges.js';
import { startPeer } from '../support/peers/peer.js';
import { randomValue, SPLICED_TYPES } from '../support/splice-columns.js';
import { Subject, useService } from '../support/subject.js';

// Each case runs one job twice from the same snapshot, spliced and as a whole rewrite, and has four readers compare.

const ROWS = 6000;
const EDITED = 'id % 500 = 7 AND id < 4000';
/** Each can skip data by bounds, null counts, dictionaries, bloom filters or page indexes, if those are wrong. */
const FILTERS = [
  'id >= 0',
  'id = 2507',
  'id >= 5990',
  'n > 1000',
  'n IS NULL',
  "tag = 'edited'",
  'score > 5990.0',
];

const service = useService();
let peer;
beforeAll(async () => (peer = await startPeer()));
afterAll(() => peer?.stop());
afterEach(() => jest.restoreAllMocks());

const ctx = () => service().app.get(ENGINE);

async function parquetOf(name: string, drawn, where = 'TRUE', isEdit = false) {
  const values = drawn.map(
    ({ type, seed, changes }, at) => `${randomValue(type, seed + Number(isEdit && changes))} AS v${at}`,
  );
  const [path, session] = [
    join(service().files, `${name}.parquet`),
    await ctx().duckdb.openSession({ workload: 'read' }),
  ];
  await session.run(`COPY (
    SELECT id, ${isEdit ? "nullif(id + 1000, 1507)::INTEGER AS n, 'edited'" : "(id % 100)::INTEGER AS n, 'tag' || id % 3"} AS tag,
      CASE WHEN id = 4321 THEN 'nan' ELSE id::DOUBLE END AS score, ${values},
      list_reduce(list_transform(range(8), lambda part: sha256((id * 8 + part)::VARCHAR)), lambda a, b: a || b) AS bulk
    FROM range(${ROWS + Number(isEdit)}) t(id) WHERE ${where}) TO '${path}'`);
  await session.close();
  return path;
}

/** Each puts the table's rows in one file of its own making. */
const WRITERS = {
  Varve: async () => undefined,
  async pyarrow({ target, codec, pages, dictionary }) {
    const table = await ctx().tables.open(target);
    const [old] = await table.current.files();
    const location = old.location.replace(/part-[^/]*$/, 'pyarrow.parquet');
    await peer.python(
      `pq.write_table(pq.read_table(args['old']), args['location'], row_group_size=2000, data_page_size=8192, write_batch_size=100,
          compression=args['codec'], data_page_version=f"{args['pages']}.0", use_dictionary=args['dictionary'],
          write_page_index=True, write_page_checksum=True, bloom_filter_options={'tag': {'ndv': 100}}, store_decimal_as_integer=True)`,
      { old: old.location, location, codec, pages, dictionary },
    );
    const { size } = await ctx().store.stat(location);
    const add = [{ location, size, recordCount: ROWS, partition: [], statistics: [] }];
    const rest = {
      deleteRows: [],
      changeFiles: [],
      markers: new Map(),
      identityMarks: new Map(),
      annotations: {},
    };
    await (await table.begin()).commit({ operation: 'overwrite', add, remove: [old], ...rest });
  },
  'delta-rs': ({ target, codec }) =>
    peer.python(
      `deltalake.write_deltalake(args['target'], deltalake.DeltaTable(args['target']).to_pyarrow_table(), mode='overwrite',
          writer_properties=deltalake.WriterProperties(max_row_group_size=2000, data_page_row_count_limit=200, write_batch_size=100,
              compression=args['codec'].upper()))`,
      { target, codec },
    ),
  Spark: ({ name, codec, pages, format }) =>
    peer.python(
      `
      conf = {'parquet.block.size': '1200000', 'parquet.page.row.count.limit': '200', 'parquet.bloom.filter.enabled#tag': 'true',
          'parquet.writer.version': f"v{args['pages']}", 'spark.sql.parquet.compression.codec': args['codec']}
      for key, value in conf.items(): spark.conf.set(key, value)
      if args['format'] == 'iceberg':
          spark.sql(f"""ALTER TABLE {args['name']} SET TBLPROPERTIES ('write.parquet.row-group-size-bytes' = '1200000',
              'write.parquet.page-row-limit' = '200', 'write.parquet.bloom-filter-enabled.column.tag' = 'true')""")
      spark.sql(f"INSERT OVERWRITE {args['name']} SELECT /*+ COALESCE(1) */ * FROM {args['name']}").collect()
      for key in conf: spark.conf.unset(key)`,
      { name, codec, pages, format },
    ),
};

const JOBS = {
  upsert: (batch) => ['upsert', { source: { files: batch }, ...CURRENT }],
  history: (batch) => ['upsert', { source: { files: batch }, ...HISTORY, load_ts_expr: '2024-02-01' }],
  'soft delete': (batch) => [
    'upsert',
    { source: { files: batch }, ...CURRENT, delete_when: 'id < 3000', on_delete_set: { tag: "'edited'" } },
  ],
  update: () => ['update', { where: EDITED, set: { n: 'nullif(id + 1000, 1507)', tag: "'edited'" } }],
  delete: () => ['delete', { where: 'id = 7 OR id = 9' }],
};

/** By reader, and then by filter: the count of the rows, and a digest of them. */
async function readByAll({ target, name, format, rowId }) {
  const theirs = await peer.python(
    `
    import hashlib
    def digest(table):
        return [len(table), hashlib.sha256(repr(sorted(map(repr, table.to_pylist()))).encode()).hexdigest()]
    def without_spark(where):
        if args['format'] == 'iceberg': return StaticTable.from_metadata(args['target']).scan(row_filter=where).to_arrow()
        query = deltalake.QueryBuilder().register('t', deltalake.DeltaTable(args['target']))
        return pa.table(query.execute(f'SELECT * FROM t WHERE {where}').read_all())
    counts = [f"SELECT {at}, count(*), bit_xor(xxhash64(to_json(struct(*)), {args['rowId']})) FROM {args['name']} WHERE {where}"
        for at, where in enumerate(args['filters'])]
    {'Spark': [[row[1], str(row[2])] for row in sorted(spark.sql(' UNION ALL '.join(counts)).collect())],
     'delta-rs or pyiceberg': [digest(without_spark(where)) for where in args['filters']]}`,
    { target, name, format, filters: FILTERS, rowId: rowId ? `if(id < ${ROWS}, ${rowId}, 0)` : '0' },
  );
  const DuckDB = [];
  for (const where of FILTERS) {
    const reply = await fetch(
      `${service().url}${tablePath(target, '/rows')}?${new URLSearchParams({ where, format: 'ndjson' })}`,
    );
    const lines = (await reply.text()).split('\n').filter(Boolean).sort();
    DuckDB.push([lines.length, createHash('sha256').update(lines.join()).digest('hex')]);
  }
  return { ...theirs, DuckDB };
}

const TRACKED = { 'delta.enableRowTracking': 'true', 'delta.columnMapping.mode': 'name' };
const CASES = [
  ['delta', 'Varve', 'upsert', TRACKED, '_metadata.row_id'],
  ['delta', 'Spark', 'history'],
  ['delta', 'delta-rs', 'soft delete'],
  ['delta', 'pyarrow', 'delete'],
  ['iceberg', 'Varve', 'history'],
  ['iceberg', 'Spark', 'update', { 'format-version': '3' }, '_row_id'],
  ['iceberg', 'pyarrow', 'upsert'],
].map(([format, writer, job, table_properties, rowId], seed) => ({
  format,
  writer,
  job,
  table_properties,
  rowId,
  seed,
}));

const anyFile = fc.record({
  drawn: fc.array(
    fc.record({
      type: fc.noBias(fc.constantFrom(...SPLICED_TYPES)),
      seed: fc.nat(1000),
      changes: fc.boolean(),
    }),
    { minLength: 8, maxLength: 8 },
  ),
  codec: fc.constantFrom('zstd', 'snappy', 'gzip'),
  pages: fc.constantFrom(1, 2),
  dictionary: fc.boolean(),
});

it.each(CASES)(
  '$format, a file by $writer, $job: a spliced file reads as a rewritten one',
  async (given) => {
    const { format, writer, job, table_properties, rowId } = given;
    const subject = new Subject(service, { format });
    const property = fc.asyncProperty(anyFile, async ({ drawn, ...options }) => {
      const id = subject.table();
      const target = `${service().warehouse}/${id}`;
      const table = { ...options, target, format, rowId, name: peer.sparkName(format, target) };
      const mode = job === 'history' ? { ...HISTORY, load_ts_expr: '2024-01-01' } : CURRENT;
      await subject.job('upsert', {
        target,
        source: { files: await parquetOf(id, drawn) },
        ...mode,
        create: { table_properties },
      });
      await WRITERS[writer](table);
      const { snapshot_id: before } = await subject.describe(target);
      const [kind, body] = JOBS[job](
        await parquetOf(`${id}_batch`, drawn, `${EDITED} OR id = ${ROWS}`, true),
      );

      // Also where a whole rewrite of so small a file would be quicker.
      const { run } = Splicer.prototype;
      jest.spyOn(Splicer.prototype, 'run').mockImplementation(function () {
        return run.call(Object.assign(this, { isWanted: () => true }));
      });
      const composed = jest.spyOn(Splicer.prototype, 'composeHere');
      await subject.job(kind, { target, ...body });
      expect(composed).toHaveBeenCalled();
      const spliced = await readByAll(table);

      await subject.job('restore', { target, at: before });
      jest.spyOn(Splicer.prototype, 'run').mockResolvedValue();
      await subject.job(kind, { target, ...body });
      jest.restoreAllMocks();
      expect(spliced).toEqual(await readByAll(table));
      expect(spliced.Spark.map(([count]) => count)).toEqual(spliced.DuckDB.map(([count]) => count));
      expect(spliced.DuckDB[0][0]).toBeGreaterThan(ROWS - 3);
    });
    const { seed, numRuns } = fuzzing(1);
    await fc.assert(property, { seed: 100 * seed + given.seed, numRuns, endOnFailure: true });
  },
  1_800_000,
);
