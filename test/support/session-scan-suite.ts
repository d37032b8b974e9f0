import { field, INT, LONG, STRING } from '../../src/common/schema.js';
import { parseTypeName } from '../../src/common/type-names.js';
import { MissingObject } from '../../src/storage/object-store.js';
import { N, numbers, samplesWithout } from './session-samples.js';
import { columns, sessionTools } from './session-tools.js';

export function sessionScanBehaviour(place, session, without: string[]) {
  const { newFolder, stored, scan, write, read } = sessionTools(place, session);
  const { everyType, everyValue } = samplesWithout(without);

  it('selects rows by physical position, with one file in several slices', async () => {
    const [a, b] = [await stored(N, numbers(300)), await stored(N, numbers(5, 1000))];
    const evens = Float64Array.from({ length: 150 }, (_, at) => at * 2);
    const slices = [
      { file: a, only: Float64Array.of(1, 2, 299), except: Float64Array.of(2), tag: 7 },
      { file: b, only: Float64Array.of() },
      { file: b, except: Float64Array.of(0, 4), tag: 2 ** 40 },
      { file: a, except: evens },
      { file: b },
    ];
    const { from } = await scan(slices, N);
    const bySlice = `SELECT _file, _tag, count(*), sum(c0), sum(_pos) FROM ${from} s GROUP BY _file, _tag ORDER BY _file`;
    expect(await session().query(bySlice)).toEqual([
      [0n, 7n, 2n, 300n, 300n],
      [2n, 2n ** 40n, 3n, 3006n, 6n],
      [3n, null, 150n, 22500n, 22500n],
      [4n, null, 5n, 5010n, 10n],
    ]);
    const twice = `SELECT _file, _pos FROM ${from} s WHERE c0 IN (1, 299, 1003)`;
    expect(await session().positions(`${twice} UNION ALL ${twice}`)).toEqual(
      new Map([
        [0, Float64Array.of(1, 299)],
        [2, Float64Array.of(3)],
        [3, Float64Array.of(1, 299)],
        [4, Float64Array.of(3)],
      ]),
    );
  });

  it('reads no slices, and no fields', async () => {
    const none = await scan([], everyType);
    const bare = await scan([{ file: await stored(N, numbers(4)) }], []);
    const counts = `SELECT (SELECT count(c1) + count(_tag) FROM ${none.from} a), (SELECT sum(_pos) FROM ${bare.from} b)`;
    expect(await session().query(counts)).toEqual([[0n, 6n]]);
  });

  it('is not misled by names of columns or files', async () => {
    const names = [
      'file_row_number',
      'file_index',
      'filename',
      '_metadata',
      '_pos',
      'c1',
      'p0',
      'a.b`"c',
      'n',
    ];
    const fields = names.map((name) => field(name, LONG));
    const row = Object.fromEntries(names.map((name, at) => [name, BigInt(100 + at)]));
    const files = [
      await stored(fields, [row], "n=5/it's [a] {b,c}*?%20 é.parquet"),
      await stored(fields, [row, row], 'x+y.parquet'),
    ];
    const { from } = await scan(
      files.map((file) => ({ file })),
      fields,
    );
    const select = `SELECT _file, _pos, ${names.map((_, at) => `c${at}`).join(', ')} FROM ${from} s ORDER BY 1, 2`;
    const values = Object.values(row);
    expect(await session().query(select)).toEqual([
      [0n, 0n, ...values],
      [1n, 0n, ...values],
      [1n, 1n, ...values],
    ]);
  });

  it('follows renamed, reordered, added and dropped fields by id at every level', async () => {
    const point = (members) => ({ kind: 'struct', fields: members });
    const [x, y, gone] = [
      { ...field('x', INT), id: 20 },
      { ...field('y', STRING), id: 21 },
      { ...field('z', INT), id: 22 },
    ];
    const shift = (members, by) => point(members.map((member) => ({ ...member, id: member.id + by })));
    const schema = (members, [s, l, m]) => [
      { ...field(s, point(members)), id: 1 },
      {
        ...field(l, { kind: 'array', element: { ...field('element', shift(members, 10)), id: 4 } }),
        id: 2,
      },
      {
        ...field(m, {
          kind: 'map',
          key: { ...field('key', STRING, false), id: 5 },
          value: { ...field('value', shift(members, 20)), id: 6 },
        }),
        id: 3,
      },
    ];
    const rowsOf = (value, [s, l, m]) => [
      {
        [s]: value,
        [l]: [value, null],
        [m]: [
          { key: 'k', value },
          { key: 'none', value: null },
        ],
      },
      { [s]: null, [l]: null, [m]: null },
    ];
    const file = await stored(schema([x, y, gone], 'slm'), rowsOf({ x: 1n, y: 'one', z: 9n }, 'slm'));
    const added = { ...field('z', INT), id: 23, initialDefault: 5n };
    const fields = schema([{ ...y, name: 'x' }, added, { ...x, name: 'y', type: LONG }], 'msl');
    const copied = await write(await scan([{ file }], fields, { matching: 'id' }), { orderBy: '_pos' });
    expect(await read(copied, fields, 'id')).toEqual(rowsOf({ x: 'one', z: 5n, y: 1n }, 'msl'));
  });

  it('takes an id, then a constant, then a mapped name, then the default', async () => {
    const wanted = ['a', 'b', 'c'].map((name, at) => ({
      ...field(name, LONG),
      id: at + 1,
      mappedNames: [`old ${name}`],
      initialDefault: -1n,
    }));
    const constant = (column) => (column.name === 'a' ? 7n : undefined);
    const withId = await stored(
      [
        { ...field('other', LONG), id: 1 },
        { ...field('old b', LONG), id: 9 },
      ],
      [{ other: 1n, 'old b': 2n }],
    );
    const without = await stored(columns({ 'old a': 'long', 'old b': 'long' }), [
      { 'old a': 3n, 'old b': 4n },
    ]);
    const { from } = await scan(
      [withId, without].map((file) => ({ file: { ...file, constant } })),
      wanted,
      { matching: 'id' },
    );
    expect(await session().query(`SELECT c0, c1, c2 FROM ${from} s ORDER BY _file`)).toEqual([
      [1n, -1n, -1n],
      [7n, 4n, -1n],
    ]);

    const unmapped = [{ ...field('old a', LONG), id: 1 }];
    await expect(scan([{ file: without }], unmapped, { matching: 'id' })).rejects.toMatchObject({
      code: 'corrupt_table',
    });
  });

  it.each([3, 80])('gives each of %i files its constants and lineage', async (count) => {
    const lineage = { rowId: field('row id', LONG), rowVersion: field('row version', LONG) };
    const file = await stored([...N, lineage.rowId], [{ n: 1n, 'row id': -5n }, { n: 2n }]);
    const slices = Array.from({ length: count }, (_, at) => ({
      file: {
        ...file,
        constant: (column) => everyValue[at % 10][column.name],
        lineage: { firstRowId: BigInt(at * 10), version: BigInt(at) },
      },
    }));
    const { from } = await scan(slices, [...everyType, field('N', LONG)], { lineage });
    const select = `SELECT ${[...everyType, 0].map((_, at) => `c${at}`).join(', ')}, _row_id, _row_version`;
    expect(await session().query(`${select} FROM ${from} s ORDER BY _file, _pos`)).toEqual(
      slices.flatMap((_, at) => [
        [...Object.values(everyValue[at % 10]), 1n, -5n, BigInt(at)],
        [...Object.values(everyValue[at % 10]), 2n, BigInt(at * 10 + 1), BigInt(at)],
      ]),
    );
  });

  it('widens older types', async () => {
    const cases = [
      ['byte', -5n, 'long', -5n],
      ['int', 2147483647n, 'decimal(12,2)', 214748364700n],
      ['long', -(2n ** 63n), 'decimal(20,0)', -(2n ** 63n)],
      ['int', 16777217n, 'double', 16777217],
      ['float', Math.fround(1.1), 'double', Math.fround(1.1)],
      ['decimal(5,1)', 15n, 'decimal(30,3)', 1500n],
      ['date', -1n, 'timestamp_ntz', -86400000000n],
      ['timestamp_ntz', -1n, 'timestamp', -1n],
      ['timestamp', 1n, 'timestamp_ntz', 1n],
      ['binary', Buffer.from('é\\x41'), 'string', 'é\\x41'],
    ];
    const typed = (at) => cases.map((each, index) => field(`f${index}`, parseTypeName(each[at])));
    const file = await stored(typed(0), [
      Object.fromEntries(cases.map((each, index) => [`f${index}`, each[1]])),
    ]);
    const { from } = await scan([{ file }], typed(2));
    const select = `SELECT ${cases.map((_, at) => `c${at}`).join(', ')} FROM ${from} s`;
    expect(await session().query(select)).toEqual([cases.map((each) => each[3])]);
  });

  it.each([
    ['long', 'int'],
    ['double', 'float'],
    ['long', 'double'],
    ['string', 'int'],
    ['int', 'string'],
    ['decimal(10,2)', 'decimal(10,3)'],
    ['timestamp', 'date'],
    ['array<long>', 'array<int>'],
    ['struct<a:int>', 'int'],
  ])('refuses to read %s as %s', async (held, wanted) => {
    const file = await stored(columns({ v: held }), [{ v: null }]);
    await expect(scan([{ file }], columns({ v: wanted }))).rejects.toMatchObject({
      code: 'schema_mismatch',
    });
  });

  it('reports a file that is gone or is not Parquet', async () => {
    const location = `${newFolder()}/data.parquet`;
    await expect(scan([{ file: { location } }], N)).rejects.toBeInstanceOf(MissingObject);
    await place().store.write(location, 'PAR1 but nothing else');
    await expect(scan([{ file: { location } }], N)).rejects.toMatchObject({ code: 'corrupt_table' });
  });

  it('gathers what a query keeps', async () => {
    const slices = [{ file: await stored(N, numbers(10)) }, { file: await stored(N, numbers(10, 10)) }];
    const request = { store: place().store, slices, fields: N, matching: 'name' };
    const table = await session().gather(
      request,
      (rows) => `SELECT _file, c0 FROM ${rows} r WHERE c0 % 9 = 0`,
    );
    expect(await session().query(`SELECT * FROM ${table} ORDER BY c0`)).toEqual([
      [0n, 0n],
      [0n, 9n],
      [1n, 18n],
    ]);
  });
}
