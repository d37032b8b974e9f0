import fc from 'fast-check';
import { exactBounds, useEngine } from '../../../../test/support/parquet-files.js';
import { DOUBLE, field, LONG, STRING } from '../../../common/schema.js';
import { UNKNOWN_BOUNDS } from '../../../formats/data-file.js';
import { keyFilter } from './key-pruning.js';

const engine = useEngine();
const fileOf = (values) => ({ bounds: () => exactBounds(values) });
const filterOf = (query, type, files) =>
  keyFilter(engine.session, `(${query})`, [{ sql: 'k', field: field('k', type) }], files);
const clustered = Array.from({ length: 50 }, (_, file) =>
  fileOf([BigInt(file * 10_000), BigInt(file * 10_000 + 9999)]),
);

test.each([
  ['few', 3],
  ['many', 5000],
])('%s keys in two distant files keep only those two', async (_, count) => {
  const keys = `SELECT base + i AS k FROM range(${count}) r(i), (VALUES (30000), (410000)) b(base)`;
  const mayHold = await filterOf(keys, LONG, clustered);
  expect(clustered.flatMap((file, index) => (mayHold(file) ? [index] : []))).toEqual([3, 41]);
  expect(mayHold(fileOf([30_001n]))).toBe(true);
  expect(mayHold({ bounds: () => UNKNOWN_BOUNDS })).toBe(true);
});

test('no keys keep no file', async () => {
  const mayHold = await filterOf('SELECT 1::BIGINT AS k WHERE FALSE', LONG, clustered);
  expect(mayHold({ bounds: () => UNKNOWN_BOUNDS })).toBe(false);
});

test.each([
  [DOUBLE, [null, NaN, -Infinity, -1, 0, 2.5, Infinity]],
  [STRING, [null, '', 'a', 'a\0', "'", '\uFFFD', '😀']],
])('a file is kept if it holds a key, candidate or not: %j', async (type, pool) => {
  const values = fc.array(fc.constantFrom(...pool), { minLength: 1, maxLength: 3 });
  await fc.assert(
    fc.asyncProperty(
      values,
      fc.array(values, { minLength: 6 }),
      fc.constantFrom(1, 2001),
      async (keys, files, copies) => {
        const rows = keys.map((key) => `(${engine.session.dialect.literal(key, type)})`);
        const mayHold = await filterOf(
          `SELECT k FROM (VALUES ${rows}) v(k), range(${copies})`,
          type,
          files.slice(2).map(fileOf),
        );
        const holding = files.filter((held) => held.some((value) => keys.includes(value)));
        expect(holding.map(fileOf).filter((file) => !mayHold(file))).toEqual([]);
      },
    ),
    { seed: 5, numRuns: 40 },
  );
});
