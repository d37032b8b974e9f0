import { LosslessNumber, parseJson, stringifyJson } from './json.js';

it.each([
  '9007199254740993',
  '-9223372036854775808',
  '1.0',
  '0.10',
  '1E5',
  '-0',
  '0.0000001',
  '0.30000000000000004441',
])('keeps the number %s as it was written', (text) => {
  for (const document of [text, `[${text}]`, `{"a":[true,${text}]}`]) {
    expect(stringifyJson(parseJson(document))).toBe(document);
  }
});

it('gives plain numbers where nothing is lost', () => {
  expect(parseJson('[1, 0.5, "1.0", 9007199254740993, 2.50]')).toEqual([
    1,
    0.5,
    '1.0',
    9007199254740993n,
    new LosslessNumber('2.50'),
  ]);
});
