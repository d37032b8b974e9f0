import { parseSchema, parseTypeName, typeName } from './type-names.js';

it.each([
  ['BIGINT', 'long'],
  ['decimal', 'decimal(10,0)'],
  ['varchar(20)', 'string'],
  ['MAP<string, array<DECIMAL(5, 2)>>', 'map<string,array<decimal(5,2)>>'],
  ['struct<a int, `b``: c`: timestamp_ntz>', 'struct<a:int,`b``: c`:timestamp_ntz>'],
])('reads %s as %s', (text, expected) => {
  expect(typeName(parseTypeName(text))).toBe(expected);
});

it.each(['text', 'decimal(39,0)', 'decimal(2,3)', 'array<int', 'int int', 'struct<>', 'struct<a:int,A:int>'])(
  'refuses %s',
  (text) => {
    expect(() => parseTypeName(text)).toThrow(expect.objectContaining({ code: 'invalid_request' }));
  },
);

it('refuses columns that differ only in case', () => {
  expect(() =>
    parseSchema([
      { name: 'id', type: 'int' },
      { name: 'ID', type: 'int' },
    ]),
  ).toThrow('appears twice');
});
