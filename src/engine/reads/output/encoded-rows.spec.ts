import { once } from 'node:events';
import { writeFile } from 'node:fs/promises';
import { buffer, text } from 'node:stream/consumers';
import { RecordBatchReader, tableFromIPC } from 'apache-arrow';
import { useEngine } from '../../../../test/support/parquet-files.js';
import { parquetFields } from '../../../../test/support/session-tools.js';
import { field } from '../../../common/schema.js';
import { parseTypeName } from '../../../common/type-names.js';
import { eventually } from '../../../../test/support/eventually.js';
import { rowSetOf } from './encoded-rows.js';
import { openSavedRows, saveRows } from './saved-rows.js';

const engine = useEngine();

/** `columns` maps names to types, and each row lists its values as SQL. */
function relationOf(columns, rows) {
  const fields = columns.map(([name, type]) => field(name, parseTypeName(type)));
  const cast = (value, index) =>
    `CAST(${value} AS ${engine.session.dialect.type(fields[index].type)}) AS c${index}`;
  return {
    fields,
    from: `(${rows.map((row, n) => `SELECT ${row.map(cast)}, ${n} AS _n`).join(' UNION ALL ')})`,
  };
}
const rowsOf = (columns, rows) => rowSetOf(engine.session, relationOf(columns, rows), '_n');

const VALUES = [
  ['boolean', 'true', 'true'],
  ['byte', '-128', '-128'],
  ['long', '9007199254740993', '9007199254740993'],
  ['float', `'1.1'`, '1.1'],
  ['float', `'-inf'`, '"-Infinity"'],
  ['double', `'0.30000000000000004'`, '0.30000000000000004'],
  ['double', `'-0.0'`, '-0.0'],
  ['double', `'1e300'`, '1e+300'],
  ['double', `'-nan'`, '"NaN"'],
  ['double', `'inf'`, '"Infinity"'],
  ['decimal(10,2)', '5', '"5.00"'],
  ['decimal(2,2)', '-0.5', '"-0.50"'],
  ['decimal(38,38)', '0', `"0.${'0'.repeat(38)}"`],
  ['decimal(38,0)', `'${'9'.repeat(38)}'`, `"${'9'.repeat(38)}"`],
  ['string', `chr(65279) || 'a"\\' || chr(10) || chr(0) || '😀'`, JSON.stringify('\uFEFFa"\\\n\0😀')],
  ['binary', `'\\x00\\xFF'`, '"AP8="'],
  ['uuid', `'F0000000-0000-4000-8000-00000000000A'`, '"f0000000-0000-4000-8000-00000000000a"'],
  ['date', `'0001-01-01'`, '"0001-01-01"'],
  ['date', `'12921-08-18'`, '"+012921-08-18"'],
  ['date', `'0002-03-04 (BC)'`, '"-000001-03-04"'],
  ['time', `'01:02:03'`, '"01:02:03.000000"'],
  ['timestamp', `'2024-01-02 03:04:05.080758+01'`, '"2024-01-02T02:04:05.080758Z"'],
  ['timestamp', `'1500-02-28 23:59:59.999999Z'`, '"1500-02-28T23:59:59.999999Z"'],
  ['timestamp_ntz', `'1969-12-31 23:59:59.5'`, '"1969-12-31T23:59:59.500000"'],
  ['array<array<double>>', `[['nan', NULL], [], NULL]`, '[["NaN",null],[],null]'],
  ['map<date,array<decimal(4,1)>>', `MAP {'2024-01-01': [1]}`, '[{"key":"2024-01-01","value":["1.0"]}]'],
  ['struct<`a"b`:string,s:struct<x:int>>', `{'a"b': '', 's': NULL}`, '{"a\\"b":"","s":null}'],
  [
    'array<struct<m:map<string,binary>>>',
    `[{'m': MAP {'k': NULL}}, {'m': NULL}]`,
    '[{"m":[{"key":"k","value":null}]},{"m":null}]',
  ],
];
const EVERY_TYPE = [
  VALUES.map(([type], index) => [`v${index}`, type]),
  [VALUES.map(([, sql]) => sql), VALUES.map(() => 'NULL')],
];
const EVERY_TYPE_JSON = [([, , json]) => json, () => 'null'].map(
  (jsonOf) => `{${VALUES.map((value, index) => `"v${index}":${jsonOf(value)}`)}}`,
);

describe('JSON', () => {
  test('spells every type exactly, in pages and in lines', async () => {
    const rows = rowsOf(...EVERY_TYPE);
    expect(await rows.page(0, 2)).toEqual({ rows: EVERY_TYPE_JSON, hasMore: false });
    expect(await text(await rows.stream('ndjson'))).toBe(`${EVERY_TYPE_JSON.join('\n')}\n`);
  });

  test('keeps the sign of a zero that it sorts by', async () => {
    const rows = rowSetOf(engine.session, relationOf([['v', 'double']], [[`'-0.0'`], ['1']]));
    expect((await rows.page(0, 1)).rows).toEqual(['{"v":-0.0}']);
    expect(await text(await rows.stream('ndjson'))).toBe('{"v":-0.0}\n{"v":1.0}\n');
  });

  test('takes any column name', async () => {
    const names = ['__proto__', `it's "x"`, 'a\0b', '', 'c1'];
    const { rows } = await rowsOf(
      names.map((name) => [name, 'int']),
      [names.map((_, index) => index)],
    ).page(0, 1);
    expect(Object.entries(JSON.parse(rows[0]))).toEqual(names.map((name, index) => [name, index]));
  });
});

describe('CSV', () => {
  const columns = [
    ['=name', 'string'],
    ['n', 'decimal(3,1)'],
    ['a,b', 'array<string>'],
  ];
  const values = [
    [`''`, '-1', `['x']`],
    ['NULL', 'NULL', 'NULL'],
    [`'a"' || chr(10)`, '2', '[]'],
    [`' =1+1'`, '0', 'NULL'],
    [`'x;@y'`, '0', 'NULL'],
  ];

  test('is exact by default', async () => {
    expect(await text(await rowsOf(columns, values).stream('csv'))).toBe(
      '=name,n,"a,b"\n"",-1.0,"[""x""]"\n,,\n"a""\n",2.0,"[]"\n" =1+1",0.0,\nx;@y,0.0,\n',
    );
  });

  test('for a spreadsheet neutralises formulas, but not negative numbers', async () => {
    expect(
      (await buffer(await rowsOf(columns, values).stream('csv', { spreadsheet: true }))).toString(),
    ).toBe(`\uFEFF"'=name",n,"a,b"\n"",-1.0,"[""x""]"\n,,\n"a""\n",2.0,"[]"\n"' =1+1",0.0,\n"x;@y",0.0,\n`);
  });
});

describe('Arrow', () => {
  test('gives each type its Arrow type and value', async () => {
    const table = tableFromIPC(await buffer(await rowsOf(...EVERY_TYPE).stream('arrow')));
    const column = (type) => table.getChildAt(VALUES.findIndex(([name]) => name === type));
    const json = (type) => JSON.stringify(column(type).get(0));
    expect(table.schema.fields.map((_, index) => table.getChildAt(index).isValid(1))).not.toContain(true);
    expect(
      ['boolean', 'byte', 'long', 'float', 'string', 'uuid', 'time'].map((type) => column(type).get(0)),
    ).toEqual([
      true,
      -128,
      9007199254740993n,
      Math.fround(1.1),
      expect.stringContaining('a"\\\n\0😀'),
      'f0000000-0000-4000-8000-00000000000a',
      3723000000n,
    ]);
    expect([...column('binary').get(0)]).toEqual([0, 255]);
    expect(
      ['decimal(2,2)', 'decimal(38,0)'].map((type) => `${column(type).type} ${column(type).get(0)}`),
    ).toEqual(['Decimal[2e+2] -50', `Decimal[38e0] ${'9'.repeat(38)}`]);
    expect(String(column('timestamp').type)).toBe('Timestamp<MICROSECOND, UTC>');
    expect(column('timestamp').data[0].values[0]).toBe(1704161045080758n);
    expect(column('date').data[0].values[0]).toBe(-719162);
    expect(json('array<array<double>>')).toBe('[[null,null],[],null]');
    expect(json('array<struct<m:map<string,binary>>>')).toBe('[{"m":{"k":null}},{"m":null}]');
  });

  test('follows reordered lists, strings and flags across many batches', async () => {
    const fields = [
      field('s', parseTypeName('string')),
      field('l', parseTypeName('array<struct<t:string,b:boolean>>')),
    ];
    const from = `(SELECT i, CASE WHEN i % 7 > 0 THEN repeat('x', i % 30) || i END AS c0,
      CASE WHEN i % 5 > 0 THEN list_transform(range(i % 4), lambda j: {'t': repeat('y', 20) || i, 'b': j = 1}) END AS c1 FROM range(5000) r(i))`;
    const table = tableFromIPC(
      await buffer(await rowSetOf(engine.session, { fields, from }, 'i DESC').stream('arrow')),
    );
    const expected = Array.from({ length: 5000 }, (_, i) => ({
      s: i % 7 ? 'x'.repeat(i % 30) + i : null,
      l: i % 5 ? Array.from({ length: i % 4 }, (_, j) => ({ t: 'y'.repeat(20) + i, b: j === 1 })) : null,
    }));
    expect(table.batches.length).toBeGreaterThan(1);
    expect(JSON.stringify(table.toArray())).toBe(JSON.stringify(expected.reverse()));
  });
});

async function parquetOf(rows) {
  const location = `${engine.ctx.warehouse}/out.parquet`;
  await writeFile(location, await buffer(await rows.stream('parquet')));
  return { location };
}

test('Parquet reads back as the same values', async () => {
  const { ctx, session } = engine;
  const rows = rowsOf(...EVERY_TYPE);
  const scan = await session.scan({
    store: ctx.store,
    slices: [{ file: await parquetOf(rows) }],
    fields: rows.fields,
    matching: 'name',
  });
  expect((await rowSetOf(session, scan, '_pos').page(0, 5)).rows).toEqual(EVERY_TYPE_JSON);
});

test('an empty result still has its header or schema', async () => {
  const { ctx, session } = engine;
  const { fields, from } = relationOf([['id', 'long']], [['1']]);
  const rows = rowSetOf(session, { fields, from: `(SELECT * FROM ${from} WHERE FALSE)` });
  expect(await text(await rows.stream('ndjson'))).toBe('');
  expect(await text(await rows.stream('csv'))).toBe('id\n');
  expect(String(RecordBatchReader.from(await buffer(await rows.stream('arrow'))).open().schema.fields)).toBe(
    'id: Int64',
  );
  expect(await parquetFields(session, ctx.store, await parquetOf(rows))).toMatchObject([
    { name: 'id', type: { kind: 'long' } },
  ]);
});

describe('a stream', () => {
  const fields = [field('n', parseTypeName('long'))];

  test.each(['ndjson', 'csv', 'arrow', 'parquet'])(
    'as %s fails before its first byte if the query does',
    async (format) => {
      const rows = rowSetOf(engine.session, {
        fields,
        from: `(SELECT CAST('x' || i AS BIGINT) AS c0 FROM range(3) r(i))`,
      });
      await expect(rows.stream(format)).rejects.toMatchObject({ code: 'invalid_value' });
    },
  );

  test('is computed only as far as it is read, and stops when it is destroyed', async () => {
    const endless = rowSetOf(
      engine.session,
      { fields, from: '(SELECT i AS c0 FROM range(100000000000000) r(i))' },
      '',
    );
    const stream = await endless.stream('ndjson');
    for await (const piece of stream) {
      expect(String(piece)).toMatch(/^{"n":0}\n/);
      break;
    }
    expect(stream.destroyed).toBe(true);
    await endless.close();
  });

  test('that fails midway ends in the error, not as if it were whole', async () => {
    const from = `(SELECT CAST(CASE WHEN i < 1500000 THEN '1' ELSE 'x' END AS BIGINT) AS c0 FROM range(1600000) r(i))`;
    const stream = await rowSetOf(engine.session, { fields, from }, '').stream('csv');
    await expect(buffer(stream)).rejects.toMatchObject({ code: 'invalid_value' });
  });
});

test('saved rows keep their schema, values and order, and a second save replaces the first', async () => {
  const { ctx, session } = engine;
  const folder = `${ctx.warehouse}/saved`;
  expect(await openSavedRows(ctx, folder)).toBeUndefined();
  await saveRows(
    session,
    relationOf(
      [
        ['a', 'int'],
        ['A', 'int'],
      ],
      [['1', '2']],
    ),
    ctx.store,
    folder,
  );
  const relation = relationOf(...EVERY_TYPE);
  expect(await saveRows(session, relation, ctx.store, folder, '_n DESC')).toBe(2);

  const saved = await openSavedRows(ctx, folder);
  expect(saved.fields).toEqual(relation.fields);
  expect(await saved.page(1, 5)).toEqual({ rows: [EVERY_TYPE_JSON[0]], hasMore: false });
  expect(await ctx.store.list(folder)).toHaveLength(2);
  await saved.close();
});

test('a reader that pauses holds no scratch table, and still gets every row', async () => {
  const { session } = engine;
  const from = await session.materialize('SELECT range AS c0 FROM range(300000)');
  const stream = await rowSetOf(session, { fields: [field('n', parseTypeName('long'))], from }).stream('csv');
  await once(stream, 'readable');
  await eventually(async () =>
    expect(await session.query(`SELECT 1 FROM duckdb_tables() WHERE table_name = '${from}'`)).toEqual([]),
  );
  expect((await text(stream)).trim().split(/\r?\n/).join() === ['n', ...Array(300000).keys()].join()).toBe(
    true,
  );
});
