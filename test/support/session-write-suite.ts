import { LONG, mapChildren, STRING } from '../../src/common/schema.js';
import { compareScalars } from '../../src/common/values.js';
import { transformResultType } from '../../src/formats/transforms.js';
import { applyTransform } from './reference-transforms.js';
import { N, numbers, samplesWithout } from './session-samples.js';
import { columns, RULES, sessionTools, withIds } from './session-tools.js';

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

export function sessionWriteBehaviour(place, session, without: string[]) {
  const { newFolder, write, read, relation } = sessionTools(place, session);
  const { samples, everyType, everyValue } = samplesWithout(without);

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
    const local = await session().local();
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
}
