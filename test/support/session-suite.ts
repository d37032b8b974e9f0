import { randomUUID } from 'node:crypto';
import { field, INT, LONG, mapChildren, STRING } from '../../src/common/schema.js';
import { parseTypeName } from '../../src/common/type-names.js';
import { compareScalars } from '../../src/common/values.js';
import { raise } from '../../src/engine/sql/raise.js';
import { applyTransform, transformResultType } from '../../src/formats/transforms.js';
import { MissingObject } from '../../src/storage/object-store.js';

export const RULES = { storesPartitionColumns: true, compression: 'zstd', targetFileBytes: 128 << 20 };

export function columns(types: Record<string, string>) {
  return Object.entries(types).map(([name, type]) => field(name, parseTypeName(type)));
}

/** Numbers the fields from 1, depth first. */
export function withIds(fields) {
  let last = 0;
  const number = (each) => ({ ...each, id: ++last, type: mapChildren(each.type, number) });
  return fields.map(number);
}

const bytes = (...values) => Buffer.from(values);

/** Awkward values of each type. */
export const SAMPLES = {
  boolean: [false, true],
  byte: [-126n, 0n, 127n],
  short: [-32766n, 32767n],
  int: [-2147483640n, -1n, 0n, 34n, 2147483647n],
  long: [-9223372036854775800n, -1n, 0n, 34n, 9007199254740993n, 9223372036854775807n],
  float: [-Infinity, Math.fround(1.1), Math.fround(3.4e38)],
  double: [-1e308, 0.1, 5e-324, Infinity],
  'decimal(9,2)': [-12900n, -129n, -128n, -1n, 0n, 127n, 128n, 1420n, 999999999n],
  'decimal(38,10)': [-(10n ** 37n), -32769n, 0n, 2n ** 63n, 10n ** 37n + 1n],
  string: [
    '',
    'a',
    'iceberg',
    'it\'s \\ a "quote" ${x} ?',
    '\uFEFFbom',
    'nul\0nul',
    'é😀é😀é',
    '1234',
    'e\u0301\u0301\u0301x',
  ],
  binary: [bytes(), bytes(0), bytes(0, 1, 2, 3), bytes(255, 254, 128, 0, 92, 39, 200)],
  date: [-800000n, -719162n, -141428n, -1n, 0n, 17486n, 2932896n, 3000000n],
  timestamp: [-62135596800000000n, -3600000001n, -1n, 0n, 1510871468000001n, 253402300799999999n],
  timestamp_ntz: [-62135596800000000n, -1n, 1510871468000001n, 253402300799999999n],
  time: [0n, 81068000001n, 86399999999n],
  uuid: [
    '00000000-0000-0000-0000-000000000001',
    '7fffffff-0000-4000-8000-000000000000',
    'f79c3e09-677c-4bbd-a479-3f349cb785e7',
  ],
  'fixed(3)': [bytes(0, 0, 0), bytes(255, 1, 128)],
};

const TRANSFORMS = [
  { kind: 'identity' },
  { kind: 'bucket', count: 2147483647 },
  { kind: 'truncate', width: 3 },
  { kind: 'year' },
  { kind: 'month' },
  { kind: 'day' },
  { kind: 'hour' },
  { kind: 'void' },
];

/** Helpers over an open session. `place` gives `{engine, parquet, store, folder}`. */
export function sessionTools(place, session) {
  const newFolder = () => `${place().folder}/${randomUUID()}`;
  const stored = async (fields, rows, name = 'data.parquet') => {
    const location = `${newFolder()}/${name}`;
    await place().store.write(location, await place().parquet.encode(fields, rows));
    return { location };
  };
  const scan = (slices, fields, options = {}) =>
    session().scan({ store: place().store, slices, fields, matching: 'name', ...options });
  const write = (rows, options = {}) => {
    const folder = newFolder();
    const request = {
      store: place().store,
      rows,
      partitionFields: [],
      rules: RULES,
      folderFor: () => folder,
    };
    return session().writeFiles({ ...request, ...options });
  };
  const read = async (files, fields, matching = 'name') =>
    (
      await Promise.all(files.map((file) => place().parquet.read(place().store, file, fields, matching)))
    ).flat();
  const relation = async (fields, rows) => scan([{ file: await stored(fields, rows) }], fields);
  return { newFolder, stored, scan, write, read, relation };
}

/** What every engine's `Session` must do. `without` names the types that the engine refuses. */
export function sessionBehaviour(place, without: string[] = []) {
  let session;
  beforeEach(async () => (session = await place().engine.openSession({ workload: 'job' })));
  afterEach(() => session.close());
  const { newFolder, stored, scan, write, read, relation } = sessionTools(place, () => session);

  const samples = Object.entries(SAMPLES).filter(([type]) => !without.includes(type));
  const everyType = withIds(columns(Object.fromEntries(samples.map(([type]) => [`of ${type}`, type]))));
  const everyValue = Array.from({ length: 10 }, (_, row) =>
    Object.fromEntries(samples.map(([type, values]) => [`of ${type}`, values[row] ?? null])),
  );
  const numbers = (count, first = 0) => Array.from({ length: count }, (_, at) => ({ n: BigInt(first + at) }));
  const N = [field('n', LONG)];

  describe('queries', () => {
    it('give every literal back as it was', async () => {
      const cases = samples.flatMap(([type, values]) =>
        [...values, null].map((value) => [value, parseTypeName(type)]),
      );
      cases.push([NaN, { kind: 'double' }], [-0, { kind: 'double' }], [-(2n ** 63n), LONG]);
      const literals = cases.map(([value, type], at) => `${session.dialect.literal(value, type)} AS c${at}`);
      expect(await session.query(`SELECT ${literals.join(', ')}`)).toEqual([cases.map(([value]) => value)]);
    });

    it('fix the values of a materialized query once', async () => {
      const rows = await relation(N, numbers(50));
      const table = await session.materialize(`SELECT c0, random() AS c1 FROM ${rows.from}`);
      const same = `SELECT count(*), sum(a.c0) FROM ${table} a JOIN ${table} b ON a.c0 = b.c0 AND a.c1 = b.c1`;
      expect(await session.query(same)).toEqual([[50n, 1225n]]);
      await session.drop(table);
    });

    it('compare maps whatever the order of their entries', async () => {
      const fields = columns({ v: 'array<struct<m:map<string,int>>>' });
      const entries = [
        { key: 'a', value: 1n },
        { key: 'b', value: null },
      ];
      const values = [
        [{ m: entries }],
        [{ m: entries.toReversed() }],
        [{ m: [] }],
        [{ m: null }],
        [null],
        null,
      ];
      const rows = await relation(
        fields,
        values.map((v) => ({ v })),
      );
      const comparable = session.dialect.comparable('c0', fields[0].type);
      const hasNull = session.dialect.anyElement('c0', (element) => `${element} IS NULL`);
      const groups = `SELECT count(*) AS n, count(DISTINCT ${session.dialect.hash([comparable])}) AS hashes,
        count(CASE WHEN ${hasNull} THEN 1 END) AS nulls FROM ${rows.from} GROUP BY ${comparable}`;
      expect(
        await session.query(`SELECT count(*), max(n), max(hashes), sum(nulls) FROM (${groups}) g`),
      ).toEqual([[5n, 2n, 1n, 1n]]);
    });

    it('fail with the problem that they raise, or with invalid_value', async () => {
      const raised = raise(session.dialect, 'null_key', "'No key.'", INT);
      await expect(session.query(`SELECT ${raised}`)).rejects.toMatchObject({
        code: 'null_key',
        message: 'No key.',
      });
      await expect(session.materialize("SELECT CAST('x' AS INT) AS c0")).rejects.toMatchObject({
        code: 'invalid_value',
      });
    });

    it('adopt rows from the local session', async () => {
      const from = await session.adopt("SELECT 'x' AS c0, i AS _row FROM range(3) t(i)", [
        { name: 'c0', type: STRING },
        { name: '_row', type: LONG },
      ]);
      expect(await session.query(`SELECT max(c0), sum(_row) FROM ${from} a`)).toEqual([['x', 3n]]);
    });
  });

  describe('scan', () => {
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
      expect(await session.query(bySlice)).toEqual([
        [0n, 7n, 2n, 300n, 300n],
        [2n, 2n ** 40n, 3n, 3006n, 6n],
        [3n, null, 150n, 22500n, 22500n],
        [4n, null, 5n, 5010n, 10n],
      ]);
      const twice = `SELECT _file, _pos FROM ${from} s WHERE c0 IN (1, 299, 1003)`;
      expect(await session.positions(`${twice} UNION ALL ${twice}`)).toEqual(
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
      expect(await session.query(counts)).toEqual([[0n, 6n]]);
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
      expect(await session.query(select)).toEqual([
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
      expect(await session.query(`SELECT c0, c1, c2 FROM ${from} s ORDER BY _file`)).toEqual([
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
      expect(await session.query(`${select} FROM ${from} s ORDER BY _file, _pos`)).toEqual(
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
      expect(await session.query(select)).toEqual([cases.map((each) => each[3])]);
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
      const table = await session.gather(
        request,
        (rows) => `SELECT _file, c0 FROM ${rows} r WHERE c0 % 9 = 0`,
      );
      expect(await session.query(`SELECT * FROM ${table} ORDER BY c0`)).toEqual([
        [0n, 0n],
        [0n, 9n],
        [1n, 18n],
      ]);
    });
  });

  describe('writeFiles', () => {
    it('keeps every value, and gives its exact statistics', async () => {
      const files = await write(await relation(everyType, everyValue), { orderBy: '_pos' });
      expect(await read(files, everyType, 'id')).toEqual(everyValue);
      expect(files).toMatchObject([
        { recordCount: 10, size: (await place().store.stat(files[0].location)).size },
      ]);
      expect(files[0].statistics).toMatchObject(
        samples.map(([, values], at) => ({
          path: [everyType[at]],
          min: values.toSorted(compareScalars).at(0),
          max: values.toSorted(compareScalars).at(-1),
          nullCount: 10 - values.length,
          valueCount: 10,
        })),
      );
    });

    it('never gives bounds that leave out a value or hide a NaN', async () => {
      const long = ['a'.repeat(300), 'z'.repeat(5000), `${'é'.repeat(200)}😀`, '\u{10FFFF}'.repeat(100)];
      const fields = columns({ d: 'double', ascii: 'string', wide: 'string', none: 'int' });
      const rows = [1, NaN, 2].map((d, at) => ({ d, ascii: long[at % 2], wide: long[2 + (at % 2)] }));
      const [
        {
          statistics: [d, ascii, wide, none],
        },
      ] = await write(await relation(fields, rows));
      expect(d.nanCount).not.toBe(0);
      expect([d.min ?? 1, d.max ?? 2]).toEqual([1, 2]);
      for (const [{ min, max }, low, high] of [
        [ascii, long[0], long[1]],
        [wide, long[2], long[3]],
      ]) {
        expect(compareScalars(min ?? low, low)).toBeLessThanOrEqual(0);
        expect(compareScalars(max ?? high, high)).toBeGreaterThanOrEqual(0);
      }
      expect([none.min, none.max, none.nullCount]).toEqual([undefined, undefined, 3]);
    });

    it('writes physical names and ids at every level', async () => {
      const logical = columns({
        'a.b': 'struct<`x"y`:int,l:array<struct<p:string>>,m:map<struct<k:int>,array<long>>>',
      });
      const physical = (each) => ({
        ...each,
        physicalName: `col-${each.id}`,
        type: mapChildren(each.type, physical),
      });
      const fields = withIds(logical).map(physical);
      const rows = [
        { 'a.b': { 'x"y': 1n, l: [{ p: 'q' }, null], m: [{ key: { k: 2n }, value: [3n, null] }] } },
        { 'a.b': null },
      ];
      const files = await write({ ...(await relation(logical, rows)), fields }, { orderBy: '_pos' });
      expect(await read(files, fields, 'name')).toEqual(rows);
      expect(await read(files, withIds(logical), 'id')).toEqual(rows);
      expect(files[0].statistics.map(({ path, min }) => [path.at(-1).id, min])).toEqual([
        [2, 1n],
        [5, 'q'],
        [8, 2n],
        [10, 3n],
      ]);
      const local = await session.local();
      const path = await local.localCopy(place().store, files[0].location);
      const ids = await local.query(
        `SELECT field_id FROM parquet_schema('${path}') WHERE field_id IS NOT NULL`,
      );
      expect(ids.flat().map(Number)).toEqual([1, 2, 3, 4, 5, 6, 7, 8, 9, 10]);
    });

    it('partitions as applyTransform does, for every transform and type', async () => {
      const partitionFields = everyType
        .flatMap(({ name, type }) =>
          TRANSFORMS.map((transform) => ({
            name,
            source: [name],
            transform,
            type: transformResultType(transform, type),
            from: type,
          })),
        )
        .filter(({ type }) => type);
      const files = await write(await relation(everyType, everyValue), { partitionFields });
      expect(files).toHaveLength(10);
      for (const file of files) {
        const [row] = await read([file], everyType);
        const label = (values) =>
          partitionFields.map(({ name, transform }, at) => [name, transform.kind, values[at]]);
        const expected = partitionFields.map(({ name, transform, from }) =>
          applyTransform(transform, row[name], from),
        );
        expect(label(file.partition)).toEqual(label(expected));
      }
    });

    it('writes one sorted file a partition, without the partition column if asked', async () => {
      const fields = columns({ part: 'string', n: 'long' });
      const keys = ['a/b=c', '', null];
      const rows = numbers(30).map(({ n }) => ({ part: keys[Number(n) % 3], n }));
      const folder = newFolder();
      const files = await write(await relation(fields, rows), {
        orderBy: 'c1 DESC',
        partitionFields: [{ name: 'part', source: ['part'], transform: { kind: 'identity' }, type: STRING }],
        rules: { ...RULES, storesPartitionColumns: false },
        folderFor: ([key]) => `${folder}/${keys.indexOf(key)}`,
      });
      expect(files).toHaveLength(3);
      for (const file of files) {
        const own = rows.filter(({ part }) => part === file.partition[0]).toReversed();
        expect(file.location).toContain(`${folder}/${keys.indexOf(file.partition[0])}/`);
        expect(await read([file], fields)).toEqual(own.map(({ n }) => ({ part: null, n })));
      }
    });

    it('writes no file for no rows, and leaves none after a failure', async () => {
      const folder = newFolder();
      const rows = await relation(N, numbers(6));
      const partitionFields = [{ name: 'n', source: ['n'], transform: { kind: 'identity' }, type: LONG }];
      const nothing = { fields: N, from: `(SELECT c0 FROM ${rows.from} r WHERE c0 < 0)` };
      expect(await write(nothing, { folderFor: () => folder })).toEqual([]);
      expect(await write(nothing, { folderFor: () => folder, partitionFields })).toEqual([]);
      const folderFor = ([n]) => (n === 4n ? '/not/allowed' : folder);
      await expect(write(rows, { partitionFields, folderFor })).rejects.toMatchObject({
        code: 'location_not_allowed',
      });
      expect(await place().store.list(folder, { recursive: true })).toEqual([]);
    });
  });
}
