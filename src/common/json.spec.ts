import fc from 'fast-check';
import { parse } from 'lossless-json';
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

it('reads and refuses just what a lossless parser does, wherever the numbers stand', () => {
  const number = fc.constantFrom(
    '1',
    '1.50',
    '-0',
    '1e400',
    '8999999999999999',
    '9007199254740993',
    '12345678901234567890',
    '01.0',
    '1.0.0',
    '0.30000000000000004',
  );
  const text = fc.constantFrom(
    '"a"',
    '"b"',
    '"__proto__"',
    '"x:1.50,"',
    String.raw`"\u00001.0"`,
    String.raw`"\":[2.0]"`,
  );
  const { value } = fc.letrec((tie) => ({
    value: fc.oneof({ maxDepth: 3 }, number, text, tie('list'), tie('object')),
    list: fc.array(tie('value'), { maxLength: 3 }).map((items) => `[ ${items.join(' ,')}]`),
    object: fc
      .array(fc.tuple(fc.oneof(text, text, number), fc.constantFrom(':', ' : '), tie('value')), {
        maxLength: 3,
      })
      .map((members) => `{${members.map((member) => member.join('')).join()}}`),
  }));
  const outcome = (read) => {
    try {
      return stringifyJson(read());
    } catch (error) {
      return error.message;
    }
  };
  const property = fc.property(value, (inner) => {
    const document = `[1.0,${inner}]`;
    expect(outcome(() => parseJson(document))).toBe(outcome(() => parse(document)));
  });
  fc.assert(property, { seed: 1, numRuns: 2000 });
});
