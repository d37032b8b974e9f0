import fc from 'fast-check';
import { parseJson, stringifyJson } from './json.js';
import { MAX_JSON_DEPTH, parseLargeJson } from './large-json.js';

const parse = (text: string) => parseLargeJson(Buffer.from(text));
const LONG = `"${'x'.repeat(300_000)}"`;

test('gives what parsing in one piece gives, wherever the cuts fall', async () => {
  const tricky = fc.string({ unit: fc.constantFrom(...'"\\,[]{}é😀 ') });
  const row = fc.dictionary(tricky, fc.oneof(tricky, fc.bigInt(), fc.jsonValue({ maxDepth: 2 })), {
    minKeys: 1,
  });
  await fc.assert(
    fc.asyncProperty(fc.array(row, { minLength: 1, maxLength: 4 }), async (rows) => {
      const some = stringifyJson(rows).slice(1, -1);
      const list = `[${Array.from({ length: 600_000 / some.length }, () => some).join(' ,\n')}]`;
      const text = `{"a": [[1, 2]], "source": {"__proto__": 1.10, "rows": ${list}, "after": [3]}}`;
      expect(stringifyJson(await parse(text)) === stringifyJson(parseJson(text))).toBe(true);
    }),
    { seed: 1, numRuns: 6 },
  );
});

test('lets other work run during a long list', async () => {
  let turns = 0;
  let ticker = setImmediate(function tick() {
    turns++;
    ticker = setImmediate(tick);
  });
  await parse(`{"source": {"rows": [${Array(8).fill(LONG).join()}]}}`);
  clearImmediate(ticker);
  expect(turns).toBeGreaterThanOrEqual(8);
});

test.each([
  ['a trailing comma', `{"s": {"r": [${LONG}, ]}}`],
  ['a mismatched bracket', `{"s": {"r": [${LONG}, 1}}}`],
  ['a list as a key', `{"s": {[${LONG}, 1]: 2}}`],
  ['a fault in a later piece', `{"s": {"r": [${LONG}, nul]}}`],
  ['an end that is cut off', `{"s": {"r": [${LONG}, 1]`],
  ['deep nesting', '['.repeat(MAX_JSON_DEPTH + 1) + ']'.repeat(MAX_JSON_DEPTH + 1)],
])('refuses %s', async (_name, text) => {
  await expect(parse(text)).rejects.toMatchObject({ code: 'invalid_request' });
});
