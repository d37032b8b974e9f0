import { schemaOf } from '../../../test/support/request-parts.js';
import { useSourceReader } from '../../../test/support/source-reader.js';
import { parseJson } from '../../common/json.js';

const { read } = useSourceReader();
const inline = (json, target = {}) => read({ rows: parseJson(json) }, target);

const EVERY_TYPE = [
  ['boolean', true],
  ['byte', -128],
  ['short', 32767],
  ['int', -2147483648],
  ['long', 9223372036854775807n],
  ['float', 0.1],
  ['double', 'NaN'],
  ['double', '-Infinity'],
  ['decimal(38,10)', '-1234567890123456789012345678.0123456780'],
  ['decimal(4,2)', '0.10'],
  ['string', '\ufeff \0 😀'],
  ['binary', 'AP8='],
  ['fixed(2)', 'AP8='],
  ['uuid', 'f79c3e09-677c-4bbd-a479-3f349cb785e7'],
  ['date', '0001-01-01'],
  ['time', '23:59:59.999999'],
  ['timestamp', '1969-12-31T23:59:59.999999Z'],
  ['timestamp_ntz', '9999-12-31T23:59:59.000001'],
  ['array<array<long>>', [[], [null, 9007199254740993n], null]],
  ['struct<b:date,1:struct<x:string>>', { b: '2024-02-29', 1: null }],
  [
    'map<int,array<decimal(3,1)>>',
    [
      { key: 1, value: ['1.0'] },
      { key: 2, value: null },
    ],
  ],
  ['map<string,int>', []],
];

describe('inline rows', () => {
  it('keeps a value of every type, and null', async () => {
    const types = Object.fromEntries(EVERY_TYPE.map(([type], at) => [`c${at}`, type]));
    const row = Object.fromEntries(EVERY_TYPE.map(([, value], at) => [`c${at}`, value]));
    const nulls = Object.fromEntries(Object.keys(row).map((name) => [name, null]));
    expect(await read({ rows: [row, {}], schema: schemaOf(types) })).toEqual({ types, rows: [row, nulls] });
    expect(await read({ rows: [row, {}] }, types)).toEqual({ types, rows: [row, nulls] });
  });

  it('infers types from all rows', async () => {
    const filler = Array(3000).fill('{"n": 1}').join();
    const { types, rows } = await inline(`[${filler},
      {"n": 1.5, "i": 1, "whole": 1.0, "none": null, "mixed": 1.50, "nan": "NaN", "s": {"a": 1}, "list": [], "day": "2024-01-01"},
      {"n": "NaN", "I": 2, "mixed": "x", "s": {"b": [true]}}]`);
    expect(types).toEqual({
      n: 'double',
      i: 'long',
      whole: 'double',
      none: 'string',
      mixed: 'string',
      nan: 'string',
      s: 'struct<a:long,b:array<boolean>>',
      list: 'array<string>',
      day: 'string',
    });
    expect(rows[3000]).toMatchObject({ n: 1.5, mixed: '1.50', s: { a: 1, b: null } });
    expect(rows[3001]).toMatchObject({ n: 'NaN', i: 2 });
  });

  it('has no fields without rows or a schema', async () => {
    expect(await read({ rows: [] }, { id: 'long' })).toEqual({ types: {}, rows: [] });
    expect(await read({ rows: [], schema: schemaOf({ id: 'int' }) }, { id: 'long' })).toEqual({
      types: { id: 'long' },
      rows: [],
    });
  });

  it('matches names without regard to case, keeping the source’s spelling', async () => {
    const result = await inline('[{"S": {"A": "7"}, "M": {"1": 2}}]', {
      m: 'map<int,int>',
      s: 'struct<a:int,b:int>',
    });
    expect(result.rows).toEqual([{ S: { a: 7, b: null }, M: [{ key: 1, value: 2 }] }]);
  });

  it.each(['1', '1.0'])('treats __proto__ as a name like any other, beside the number %s', async (number) => {
    const { types, rows } = await inline(
      `[{"__proto__": {"__proto__": 5, "constructor": 6}, "n": ${number}}, {}]`,
    );
    expect(Object.entries(types)[0]).toEqual(['__proto__', 'struct<__proto__:long,constructor:long>']);
    expect(JSON.stringify(Object.values(rows[0])[0])).toBe('{"__proto__":5,"constructor":6}');
  });

  it('names column, value and row', async () => {
    await expect(
      inline('[{"s": [{"n": 1}]}, {"s": [{"n": 1.5}]}]', { s: 'array<struct<n:int>>' }),
    ).rejects.toMatchObject({
      code: 'invalid_value',
      message: expect.stringContaining('1.5 in column "s.element.n", row 2 '),
    });
  });

  it.each([
    ['[{"a": 9223372036854775808}]', {}, 'invalid_value'],
    ['[{"a": 9007199254740993}, {"a": 0.5}]', {}, 'invalid_value'],
    ['[{"a": 1}, {"a": [1]}]', {}, 'invalid_value'],
    ['[{"a": 1, "A": 2}]', {}, 'invalid_value'],
    ['[{"": 1}]', {}, 'invalid_value'],
    ['[{"a": "\\ud800"}]', {}, 'invalid_value'],
    ['[null]', {}, 'invalid_value'],
    ['[{"a": "not base64!"}]', { a: 'binary' }, 'invalid_value'],
    ['[{"a": {"1": 1, "01": 2}}]', { a: 'map<int,int>' }, 'invalid_value'],
    ['[{"a": [{"key": null, "value": 1}]}]', { a: 'map<int,int>' }, 'invalid_value'],
    [`[{"a": ${'['.repeat(40)}${']'.repeat(40)}}]`, {}, 'invalid_request'],
  ])('refuses %s for %j', async (json, target, code) => {
    await expect(inline(json, target)).rejects.toMatchObject({ code });
  });

  it('holds rows to their own schema, and then casts them to the target’s', async () => {
    const schema = [{ name: 'a', type: 'decimal(4,2)', nullable: false }];
    expect((await read({ rows: [{ a: 7 }], schema }, { a: 'string' })).rows).toEqual([{ a: '7.00' }]);
    await expect(read({ rows: [{ a: 1 }, { a: 1.5 }], schema }, { a: 'int' })).rejects.toThrow(
      /"1.50".*row 2/,
    );
    await expect(read({ rows: [{ a: null }], schema })).rejects.toThrow(/not nullable/);
    await expect(read({ rows: [{ a: 1, b: 2 }], schema })).rejects.toMatchObject({ code: 'schema_mismatch' });
  });

  it('keeps a member that the target’s struct lacks, unless their own schema lacks it', async () => {
    const [rows, type] = [[{ a: { x: 1, z: 2 } }], { a: 'struct<x:int>' }];
    expect((await read({ rows }, type)).types).toEqual({ a: 'struct<x:int,z:long>' });
    await expect(read({ rows, schema: schemaOf(type) })).rejects.toMatchObject({ code: 'schema_mismatch' });
  });

  it('leaves columns out before any cast', async () => {
    const rows = [
      { a: 1, junk: 'x' },
      { a: 2, JUNK: [] },
    ];
    expect((await read({ rows }, { junk: 'int' }, { except: ['Junk'] })).rows).toEqual([{ a: 1 }, { a: 2 }]);
  });
});
