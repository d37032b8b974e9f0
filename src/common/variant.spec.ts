import fc from 'fast-check';
import { parseJson } from './json.js';
import { packVariant, variantJson, variantKey } from './variant.js';

const packed = (text) => packVariant(parseJson(text));

test('any JSON comes back as it was', () => {
  const wide = Object.fromEntries(Array.from({ length: 300 }, (_, at) => [`name ${at}`, 'x'.repeat(at)]));
  fc.assert(
    fc.property(fc.json({ stringUnit: 'grapheme' }), (text) => {
      fc.pre(!text.includes('__proto__'));
      expect(JSON.parse(variantJson(packed(text)))).toEqual(JSON.parse(text));
    }),
    { seed: 1, numRuns: 300, examples: [[JSON.stringify(wide)], [JSON.stringify(Object.values(wide))]] },
  );
});

test.each(['-129', '9223372036854775808', '1.50', '-0.000000000000000000001', '9'.repeat(38), '1e+300'])(
  'keeps the digits of %s',
  (text) => expect(variantJson(packed(text))).toBe(text),
);

test.each(['9'.repeat(39), '1e999', '"\\ud800"', '{"\\ud800":1}'])('refuses %s', (text) =>
  expect(packed(text)).toBeUndefined(),
);

test('values are equal whatever their order or scale, but not across types', () => {
  expect(variantKey(packed('{"b":10.0,"a":[0.50]}'))).toBe(variantKey(packed('{"a":[0.5],"b":10}')));
  const date = Buffer.concat([Buffer.from('00000003'), Buffer.from('0100002c56470000', 'hex')]);
  expect(variantJson(date)).toBe('"2020-01-01"');
  expect(variantKey(date)).not.toBe(variantKey(packed('"2020-01-01"')));
  expect(() => variantJson(date.subarray(0, -1))).toThrow('cut short');
});
