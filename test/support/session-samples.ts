import { field, LONG } from '../../src/common/schema.js';
import { columns, withIds } from './session-tools.js';

const bytes = (...values) => Buffer.from(values);

/** Awkward values of each type. */
const SAMPLES = {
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

/** The samples as columns and rows, but for the types in `without`. */
export function samplesWithout(without: string[]) {
  const samples = Object.entries(SAMPLES).filter(([type]) => !without.includes(type));
  const everyType = withIds(columns(Object.fromEntries(samples.map(([type]) => [`of ${type}`, type]))));
  const everyValue = Array.from({ length: 10 }, (_, row) =>
    Object.fromEntries(samples.map(([type, values]) => [`of ${type}`, values[row] ?? null])),
  );
  return { samples, everyType, everyValue };
}

export const numbers = (count, first = 0) =>
  Array.from({ length: count }, (_, at) => ({ n: BigInt(first + at) }));
export const N = [field('n', LONG)];
