import { randomUUID } from 'node:crypto';
import { mkdtemp, readFile, realpath, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import fc from 'fast-check';
import { fuzzing } from '../../../../test/support/fuzz.js';
import { columns, RULES, withIds } from '../../../../test/support/session-tools.js';
import { randomValue, SPLICED_TYPES } from '../../../../test/support/splice-columns.js';
import { toPositions } from '../../../common/positions.js';
import { createStore } from '../../../storage/create-store.js';
import { columnsOf, named } from '../../sql/columns.js';
import { chunkRange } from '../parquet/footer.js';
import { decodeFileMetaData, encodeFooter } from '../parquet/metadata.js';
import { DuckDbEngine } from './duckdb-engine.js';
import { Splicer } from './splice-files.js';

const ROWS = 5000;
const [rowId, rowVersion] = columns({ _row_id: 'long', _version: 'long' });
let root;
let store;
let engine;
let session;

beforeAll(async () => {
  root = await realpath(await mkdtemp(join(tmpdir(), 'varve-splice-')));
  store = createStore({ allowed: [root] });
  // The table's files pass through the cache, where what was not asked for reads as zeros.
  const settings = {
    stateDir: join(root, 'state'),
    memoryLimitBytes: 2 ** 30,
    cacheBytes: 0,
    localFolders: [],
  };
  engine = await DuckDbEngine.start(settings);
  session = await engine.openSession({ workload: 'job' });
});

afterAll(async () => {
  await engine.close();
  await rm(root, { recursive: true });
});

async function opened(location) {
  const bytes = await readFile(location);
  const start = bytes.length - 8 - bytes.readUInt32LE(bytes.length - 8);
  return { body: bytes.subarray(0, start), metadata: decodeFileMetaData(bytes.subarray(start)) };
}

/** In row groups of 2048 rows. */
async function oldFile(values: string[], options = 'FORMAT parquet', rows = ROWS) {
  const [path, location] = [session.scratchPath('parquet'), join(root, `${randomUUID()}.parquet`)];
  await session.run(
    `COPY (SELECT ${values} FROM range(${rows}) t(id)) TO '${path}' (ROW_GROUP_SIZE 2048, ${options})`,
  );
  await store.moveIn(path, location);
  return { location, lineage: { firstRowId: 1000n, version: 7n } };
}

/** Splices the file, and writes the same rows whole. `after`, `edited` and `dropped` are SQL over the row number `id`. */
async function bothWays({
  file,
  fields,
  after,
  edited,
  dropped = 'FALSE',
  except,
  lineage,
  isWanted = () => true,
}) {
  const slices = [{ file, except, tag: 3, partition: [] }];
  const request = {
    store,
    slices,
    fields,
    lineage,
    matching: 'name',
    partitionFields: [],
    rules: RULES,
    folderFor: () => root,
  };
  const old = `(SELECT *, _pos AS id FROM ${(await session.scan(request)).from})`;
  const edits = await session.materialize(
    `SELECT 3 AS _file, _pos, NOT (${dropped}) AS _kept, ${named(columnsOf(fields), 'before')}, ${named(after, 'after')}
     FROM ${old} WHERE ${edited} OR ${dropped} ORDER BY hash(id)`,
  );
  let spliced;
  await new Splicer(
    session,
    { ...request, edits, onWritten: (_, written) => (spliced = written) },
    isWanted,
  ).run();
  const values = after.map((value, at) => `CASE WHEN ${edited} THEN ${value} ELSE c${at} END`);
  if (lineage) values.push('_row_id', `CASE WHEN NOT (${edited}) THEN _row_version END`);
  const rows = {
    fields: lineage ? [...fields, rowId, rowVersion] : fields,
    from: `(SELECT ${named(values)}, id FROM ${old} WHERE NOT (${dropped}))`,
  };
  const [whole] = await session.writeFiles({
    ...request,
    rows,
    orderBy: 'id',
    rules: { ...RULES, targetFileBytes: Infinity },
  });
  return { spliced, whole };
}

/** All that a reader can learn of the file, but for how it is cut into row groups. */
async function contentOf({ location, size, recordCount }) {
  const path = await session.localCopy(store, location);
  expect((await store.stat(location)).size).toBe(size);
  return {
    recordCount,
    schema: (await opened(location)).metadata.schema.map(({ repetition_type, ...element }) => element),
    rows: await session.query(
      `SELECT md5(string_agg(t::VARCHAR, ' ' ORDER BY file_row_number)) FROM read_parquet('${path}') t`,
    ),
  };
}

const someRows = fc.constantFrom(
  'FALSE',
  'id = 0',
  'id = 4999',
  'id % 700 = 3',
  'id BETWEEN 2048 AND 4095',
  'id > 2000',
);
const anyColumn = fc.record({
  type: fc.constantFrom(...SPLICED_TYPES),
  seed: fc.nat(1000),
  fate: fc.constantFrom('stays', 'stays', 'stays', 'changes', 'changes', 'is added', 'has no nulls'),
});

it('gives the rows, schema and statistics of a whole rewrite', async () => {
  const anyCase = fc.record({
    drawn: fc.array(anyColumn, { minLength: 1, maxLength: 5 }),
    codec: fc.constantFrom('zstd', 'snappy', 'gzip', 'uncompressed', 'lz4_raw'),
    version: fc.constantFrom('v1', 'v1', 'v2'),
    edited: someRows,
    dropped: fc.oneof(fc.constant('FALSE'), someRows),
    deleted: fc.array(fc.nat(ROWS - 1), { maxLength: 2 }),
    storedIds: fc.constantFrom(undefined, 'none', 'id * 2', 'nullif(id * 2, 4000)'),
  });
  const property = fc.asyncProperty(
    anyCase,
    async ({ drawn, codec, version, deleted, storedIds, ...rows }) => {
      const stored = drawn.flatMap(({ type, seed, fate }, at) => {
        const value =
          fate === 'has no nulls'
            ? randomValue(type, seed).replace('% 11 > 0', '>= 0')
            : randomValue(type, seed);
        return fate === 'is added' ? [] : [`${value} AS "v ${at}"`];
      });
      const ids =
        storedIds && storedIds !== 'none'
          ? [`${storedIds} AS _row_id`, 'nullif(id % 4099, 4098) AS _version']
          : [];
      const file = await oldFile(
        ["'since dropped' AS gone", ...stored.toReversed(), 'id', ...ids],
        `COMPRESSION ${codec}, PARQUET_VERSION ${version}`,
      );
      const { spliced, whole } = await bothWays({
        ...rows,
        file,
        fields: withIds(
          columns({ id: 'long', ...Object.fromEntries(drawn.map(({ type }, at) => [`v ${at}`, type])) }),
        ),
        after: [
          'c0',
          ...drawn.map(({ type, seed, fate }, at) =>
            fate === 'changes' ? randomValue(type, seed + 1) : `c${at + 1}`,
          ),
        ],
        except: toPositions(deleted),
        lineage: storedIds && { rowId, rowVersion },
      });
      expect(await contentOf(spliced)).toEqual(await contentOf(whole));
      const figures = ({ statistics }) => statistics.map(({ byteSize, ...figure }) => figure);
      expect(figures(spliced)).toEqual(figures(whole));
    },
  );
  await fc.assert(property, { ...fuzzing(16), endOnFailure: true });
}, 600_000);

it('copies the chunks that do not change, byte for byte, and sees changes that SQL calls equal', async () => {
  const nullable = (value) => `CASE WHEN id <> 5 THEN ${value} END`;
  const values = {
    name: 'md5(id::VARCHAR)',
    zero: '0.0::DOUBLE',
    zeros: '[0.0::DOUBLE]',
    map: "MAP {'a': 1, 'b': 2}",
  };
  const file = await oldFile(Object.entries(values).map(([name, value]) => `${nullable(value)} AS ${name}`));
  const { spliced, whole } = await bothWays({
    file,
    fields: columns({ name: 'string', zero: 'double', zeros: 'array<double>', map: 'map<string,int>' }),
    after: ['c0', "'-0.0'::DOUBLE", "['-0.0'::DOUBLE]", "MAP {'b': 2, 'a': 1}"],
    edited: 'id = 3000',
  });
  expect(await contentOf(spliced)).toEqual(await contentOf(whole));
  const [old, fresh] = [await opened(file.location), await opened(spliced.location)];
  const isCopy = ({ meta_data }) => {
    const { start, end } = chunkRange(meta_data);
    return old.body.includes(fresh.body.subarray(start, end));
  };
  expect(fresh.metadata.row_groups.map((group) => group.columns.map(isCopy))).toEqual([
    [true, true, true, true, true],
    [true, false, false, false, false],
    [true, true, true, true, true],
  ]);
});

it('widens a column that the file holds in a narrower type', async () => {
  const file = await oldFile([
    'nullif(id, 1)::INTEGER AS n',
    "nullif(make_timestamp(id), 'epoch')::TIMESTAMP_MS AS t",
  ]);
  const fields = columns({ n: 'long', t: 'timestamp_ntz' });
  const { spliced, whole } = await bothWays({
    file,
    fields,
    after: ['1::BIGINT << 40', 'c1'],
    edited: 'id = 7',
  });
  expect(await contentOf(spliced)).toEqual(await contentOf(whole));
});

it.each([
  ['an unknown writer', { created_by: 'fastparquet-python version 2024.5.0' }],
  ['a writer whose statistics readers doubt', { created_by: 'parquet-mr version 1.7.0' }],
  ['encryption', { encryption_algorithm: {} }],
])('passes over a file of %s', async (_, change) => {
  const file = await oldFile(['id']);
  const { body, metadata } = await opened(file.location);
  await writeFile(file.location, Buffer.concat([body, encodeFooter({ ...metadata, ...change })]));
  let written = false;
  const slices = [{ file, tag: 0, partition: [] }];
  const edits = '(SELECT 0 AS _file, 1 AS _pos, TRUE AS _kept, 1 AS before0, 2 AS after0)';
  const request = {
    store,
    slices,
    edits,
    fields: columns({ id: 'long' }),
    matching: 'name',
    partitionFields: [],
    rules: RULES,
  };
  await new Splicer(
    session,
    { ...request, folderFor: () => root, onWritten: () => (written = true) },
    () => true,
  ).run();
  expect(written).toBe(false);
});
