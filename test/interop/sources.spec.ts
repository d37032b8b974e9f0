import { join } from 'node:path';
import { isPrimitive, STRING } from '../../src/common/schema.js';
import { parseTypeName } from '../../src/common/type-names.js';
import { textParser } from '../../src/engine/sources/values/parse-text.js';
import { sparkDialect } from '../../src/engine/runtimes/spark/spark-dialect.js';
import { losslessCast } from '../../src/engine/sql/lossless-cast.js';
import { CAST_CASES, LOST } from '../support/cast-cases.js';
import { type Peer, startPeer } from '../support/peers/peer.js';
import { useSourceReader } from '../support/source-reader.js';

const { read, folderWith } = useSourceReader();

let peer: Peer;
beforeAll(async () => {
  peer = await startPeer();
});
afterAll(() => peer.stop());

const WRITERS = {
  parquet: 'pq.write_table(table, args)',
  'Feather with LZ4': "feather.write_feather(table, args, compression='lz4', chunksize=1)",
  'Feather with zstd': "feather.write_feather(table, args, compression='zstd')",
  'an Arrow stream': 'with pa.ipc.new_stream(args, table.schema) as stream: stream.write_table(table, 1)',
};

/** pyarrow's type and value, then ours. */
const COLUMNS = [
  ['pa.uint8()', '255', 'short', 255],
  ['pa.uint64()', '2**64 - 1', 'decimal(20,0)', '18446744073709551615'],
  ['pa.float16()', '1.5', 'float', 1.5],
  [
    'pa.decimal128(38, 2)',
    "Decimal('-123456789012345678901234567890123456.78')",
    'decimal(38,2)',
    '-123456789012345678901234567890123456.78',
  ],
  ['pa.decimal256(5, 1)', "Decimal('-0.5')", 'decimal(5,1)', '-0.5'],
  ['pa.decimal32(5, 1)', "Decimal('-0.5')", 'decimal(5,1)', '-0.5'],
  ['pa.decimal64(12, 1)', "Decimal('-0.5')", 'decimal(12,1)', '-0.5'],
  ['pa.date64()', '-86400000', 'date', '1969-12-31'],
  ["pa.time32('ms')", '1', 'time', '00:00:00.001000'],
  ["pa.time64('ns')", '1000', 'time', '00:00:00.000001'],
  ["pa.timestamp('s')", '-1', 'timestamp_ntz', '1969-12-31T23:59:59.000000'],
  ["pa.timestamp('ns', 'Asia/Tokyo')", '1700000000123456000', 'timestamp', '2023-11-14T22:13:20.123456Z'],
  ['pa.large_string()', "'\\ufeffé'", 'string', '\ufeffé'],
  ['pa.string_view()', "'longer than twelve bytes'", 'string', 'longer than twelve bytes'],
  ['pa.dictionary(pa.int8(), pa.string())', "'a'", 'string', 'a'],
  ['pa.null()', 'None', 'string', null],
  ['pa.uuid()', 'bytes(range(16))', 'uuid', '00010203-0405-0607-0809-0a0b0c0d0e0f'],
  ['pa.large_list(pa.int64())', '[2**53 + 1, None]', 'array<long>', [9007199254740993n, null]],
  ['pa.list_(pa.bool_(), 2)', '[True, False]', 'array<boolean>', [true, false]],
  [
    "pa.map_(pa.int32(), pa.struct({'b': pa.binary()}))",
    "[(1, {'b': b'\\xff'})]",
    'map<int,struct<b:binary>>',
    [{ key: 1, value: { b: '/w==' } }],
  ],
];

async function written(writer, arrays) {
  const path = join(await folderWith({}), 'sample');
  const columns = arrays.map((array, at) => `'c${at}': ${array}`).join(', ');
  await peer.python(
    [
      'from decimal import Decimal',
      'from pyarrow import feather',
      `table = pa.table({${columns}})`,
      writer,
    ].join('\n'),
    path,
  );
  return { files: path };
}

describe.each(Object.entries(WRITERS))('%s from pyarrow', (_, writer) => {
  it('reads every type without loss', async () => {
    const source = await written(
      writer,
      COLUMNS.map(([type, value]) => `pa.array([${value}, None, ${value}], ${type})`),
    );
    const byName = (valueOf) => Object.fromEntries(COLUMNS.map((column, at) => [`c${at}`, valueOf(column)]));
    const row = byName((column) => column[3]);
    expect(await read(source)).toEqual({
      types: byName((column) => column[2]),
      rows: [row, byName(() => null), row],
    });
  });

  it('reads many rows in order', async () => {
    const { rows } = await read(
      await written(writer.replace(/chunksize=1|(?<=table, )1/, '$&5000'), ['range(70000)']),
    );
    expect(rows.filter(({ c0 }, at) => c0 !== at)).toEqual([]);
    expect(rows).toHaveLength(70_000);
  });

  it.each(["pa.timestamp('ns')", "pa.timestamp('ns', 'UTC')", "pa.time64('ns')"])(
    'refuses nanoseconds in %s',
    async (type) => {
      await expect(read(await written(writer, [`pa.array([1000, 1001], ${type})`]))).rejects.toThrow(
        /row 2 .*nanoseconds/,
      );
    },
  );
});

describe('the lossless cast on Spark', () => {
  function literal(value, type) {
    if (isPrimitive(type)) return sparkDialect.literal(textParser(type)(String(value)), type);
    if (type.kind === 'map') {
      const entries = value.flatMap((entry) => [
        literal(entry.key, type.key.type),
        literal(entry.value, type.value.type),
      ]);
      return `map(${entries.join()})`;
    }
    const texts = [JSON.stringify(value), sparkDialect.type(type)].map((text) =>
      sparkDialect.literal(text, STRING),
    );
    return `from_json(${texts.join()})`;
  }

  it('keeps and refuses the same values as on DuckDB', async () => {
    const cases = CAST_CASES.filter(([, , to]) => to !== 'time' && to !== 'uuid');
    const inputs = cases.map(([from, value], at) => `${literal(value, parseTypeName(from))} AS c${at}`);
    const verdicts = cases.map(([from, , to, expected], at) => {
      const type = parseTypeName(to);
      const { value, lost = 'FALSE' } = losslessCast(sparkDialect, `c${at}`, parseTypeName(from), type, 'v');
      if (expected === LOST) return `${lost} AS v${at}`;
      const same = `CAST(${value} AS STRING) = CAST(${literal(expected, type)} AS STRING)`;
      return `(NOT coalesce(${lost}, FALSE) AND ${same}) AS v${at}`;
    });
    const [row] = await peer.sparkSql(`SELECT ${verdicts.join()} FROM (SELECT ${inputs.join()})`);
    expect(cases.filter((_, at) => row[`v${at}`] !== true)).toEqual([]);
  });
});
