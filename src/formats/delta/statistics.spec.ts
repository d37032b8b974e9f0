import fc from 'fast-check';
import { column, definition } from '../../../test/support/delta-logs.js';
import { field } from '../../common/schema.js';
import { parseTimestamp } from '../../common/time.js';
import { parseTypeName } from '../../common/type-names.js';
import { compareScalars } from '../../common/values.js';
import { layoutOf } from './layout.js';
import { partitionFolders, partitionValue, toPartitionValues } from './partition-values.js';
import { boundsFromStatistics } from './read-statistics.js';
import { statisticsWriter } from './write-statistics.js';

const layoutWith = (columns, configuration = {}) =>
  layoutOf(Object.assign({}, ...definition({ columns, configuration })));

function read(type, min, max, metadata = {}) {
  const layout = layoutWith([column('c', type, metadata)]);
  const stats = `{"numRecords":2,"minValues":{"c":${min}},"maxValues":{"c":${max}}}`;
  return boundsFromStatistics({ path: '', stats }, layout.metadata.schema[0], layout);
}

const MICROS = fc.bigInt({ min: -(10n ** 17n), max: 3n * 10n ** 17n });
const VALUES = {
  long: fc.bigInt({ min: -(2n ** 63n), max: 2n ** 63n - 1n }),
  'decimal(38,20)': fc.bigInt({ min: 1n - 10n ** 38n, max: 10n ** 38n - 1n }),
  float: fc.float({ noNaN: true }),
  double: fc.double({ noNaN: true }),
  string: fc.string({
    minLength: 1,
    maxLength: 50,
    size: 'max',
    unit: fc.constantFrom(...'a%/ \x7f\ud7ff\ufffd\uffff😀\u{10ffff}'),
  }),
  date: fc.bigInt({ min: -800_000n, max: 3_000_000n }),
  timestamp: MICROS,
  timestamp_ntz: MICROS,
};

describe.each(Object.entries(VALUES))('a %s', (type, values) => {
  const layout = layoutWith([column('__proto__', type)]);
  const { schema } = layout.metadata;
  const forAll = (check) => fc.assert(fc.property(values, check), { seed: 1, numRuns: 200 });

  it('lies within the bounds that were written for it', () =>
    forAll((value) => {
      const stats = statisticsWriter(
        layout,
        [],
      )({
        recordCount: 1,
        statistics: [{ path: schema, min: value, max: value, nullCount: 0, nanCount: 0 }],
      });
      const {
        min = value,
        max = value,
        mayHaveNull,
      } = boundsFromStatistics({ path: '', stats }, schema[0], layout);
      return compareScalars(min, value) <= 0 && compareScalars(value, max) <= 0 && !mayHaveNull;
    }));

  it('survives as a partition value, in a folder with a short and plain name', () =>
    forAll((value) => {
      expect(partitionValue(JSON.parse(JSON.stringify(toPartitionValues(schema, [value]))), schema[0])).toBe(
        value,
      );
      expect(partitionFolders(schema, [value])[0]).toMatch(/^[\w.%=-]{1,255}$/);
    }));
});

it('refuses partition values that would read back changed', () => {
  const write = (type, value) => () => toPartitionValues([field('p', parseTypeName(type))], [value]);
  expect(write('string', '')).toThrow(/empty value/);
  expect(write('binary', Uint8Array.of(0xff))).toThrow(/not UTF-8/);
});

describe("another engine's bounds", () => {
  it('are widened by what milliseconds cut off', () => {
    const time = '"2024-01-01T20:04:53.080Z"';
    expect(read('timestamp', time, time)).toMatchObject({
      min: parseTimestamp('2024-01-01T20:04:53.080'),
      max: parseTimestamp('2024-01-01T20:04:53.080999'),
    });
  });

  it.each(['', '\ufffd', '\x7f'])('cover all strings with a cut prefix that ends in %j', (tieBreaker) => {
    const prefix = 'x'.repeat(32);
    expect(
      compareScalars(read('string', '"a"', `"${prefix}${tieBreaker}"`).max, `${prefix}😀`),
    ).toBeGreaterThan(0);
  });

  it('keep every digit of a long, and cover a decimal that went through a double', () => {
    expect(read('long', '1', '9007199254740993').max).toBe(9007199254740993n);
    expect(read('decimal(38,0)', '1', '1.2345678901234567e19').max).toBeGreaterThan(12345678901234567890n);
  });

  it('never rule out NaN', () => {
    expect(read('double', '1.5', '"NaN"')).toEqual({
      min: 1.5,
      mayHaveNaN: true,
      mayHaveNull: true,
      mayHaveValue: true,
    });
  });

  it('cover a float that has become a double', () => {
    expect(read('double', '1.1', '1.1', { 'delta.typeChanges': [] }).max).toBe(Math.fround(1.1));
  });

  it.each([
    ['decimal(28,2)', '53687091200', '425201762304'],
    ['decimal(38,0)', '9223372036854775807', '9223372036854775807'],
    ['decimal(38,0)', '-9223372036854775808', '5'],
  ])('of a %s are unknown where delta-rs may have miswritten them', (type, min, max) => {
    expect(read(type, min, max)).not.toHaveProperty('min');
    expect(read(type, min, max)).not.toHaveProperty('max');
    expect(read('decimal(38,0)', '1', '5')).toMatchObject({ min: 1n, max: 5n });
  });

  it('are unknown when they are not of the type', () => {
    expect(read('string', '1', '{}')).not.toHaveProperty('min');
    expect(read('long', 'oops', '1')).not.toHaveProperty('max');
  });
});

describe('written statistics', () => {
  const columns = [
    column('a', 'double'),
    column('s', { type: 'struct', fields: [column('b', 'double'), column('c d', 'double')] }),
  ];
  function written(configuration, nanCount = 0) {
    const layout = layoutWith(columns, configuration);
    const [a, s] = layout.metadata.schema;
    const statistics = [[a], ...s.type.fields.map((member) => [s, member])].map((path) => ({
      path,
      min: 1,
      max: 2,
      nanCount,
    }));
    return JSON.parse(statisticsWriter(layout, [])({ recordCount: 2, statistics })).maxValues;
  }

  it('cover the columns that the table asks for', () => {
    expect(written({ 'delta.dataSkippingNumIndexedCols': '2' })).toEqual({ a: 2, s: { b: 2 } });
    expect(written({ 'delta.dataSkippingStatsColumns': 'A, s.`c d`' })).toEqual({ a: 2, s: { 'c d': 2 } });
  });

  it('have no maximum beside a NaN', () => expect(written({}, 1)).toEqual({}));
});
