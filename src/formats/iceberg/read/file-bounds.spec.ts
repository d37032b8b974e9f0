import fc from 'fast-check';
import { parseTypeName } from '../../../common/type-names.js';
import { compareScalars } from '../../../common/values.js';
import { applyTransform } from '../../../../test/support/reference-transforms.js';
import { parsePartitionTerm } from '../../transforms.js';
import { encodeValue } from '../binary-values.js';
import { fileMetrics } from '../write/metrics.js';
import { fileBounds } from './file-bounds.js';

const columnOf = (type: string) => ({ id: 1, name: 'c', nullable: true, type: parseTypeName(type) });
const UNPARTITIONED = { id: 0, fields: [] };

function boundsAfterWriting(type: string, statistics, properties = {}) {
  const column = columnOf(type);
  const file = { recordCount: 2, statistics: [{ path: [column], nullCount: 0, ...statistics }] };
  return fileBounds(fileMetrics(file, [column], properties), UNPARTITIONED, column);
}

function expectWithin({ min, max }, value): void {
  if (min !== undefined) expect(compareScalars(min, value)).toBeLessThanOrEqual(0);
  if (max !== undefined) expect(compareScalars(max, value)).toBeGreaterThanOrEqual(0);
}

const text = fc.string({
  unit: fc.constantFrom('a', '\ud7ff', '\uffff', '\u{10ffff}', '🐇'),
  maxLength: 20,
  size: 'max',
});
const micros = fc.bigInt(-(10n ** 17n), 10n ** 17n);
const days = fc.bigInt(-700_000n, 700_000n);

describe('bounds from statistics', () => {
  it.each([
    ['boolean', false, true],
    ['int', -(2n ** 31n), 7n],
    ['long', -(2n ** 63n), 9007199254740993n],
    ['decimal(38,2)', -128n, 10n ** 38n - 1n],
    ['decimal(5,2)', -129n, 128n],
    ['float', -Infinity, Math.fround(1.1)],
    ['timestamp', -1n, 1700000000080758n],
    ['string', '', '\ufeffsixteen at most'],
  ])('keep a %s exactly', (type, min, max) => {
    expect(boundsAfterWriting(type, { min, max })).toMatchObject({ min, max, mayHaveNull: false });
  });

  it('still hold the value when it is cut short', () => {
    const bytes = fc.uint8Array({ min: 254, maxLength: 20, size: 'max' });
    for (const [type, values] of [
      ['string', text],
      ['binary', bytes],
    ] as const) {
      fc.assert(
        fc.property(values, (value) =>
          expectWithin(boundsAfterWriting(type, { min: value, max: value }), value),
        ),
        { seed: 1 },
      );
    }
  });

  it('follow the metrics mode', () => {
    const range = { min: 'a'.repeat(20), max: 'b'.repeat(20) };
    const under = (mode: string) =>
      boundsAfterWriting('string', range, { 'write.metadata.metrics.column.c': mode });
    expect(under('full')).toMatchObject(range);
    expect(under('truncate(2)')).toMatchObject({ min: 'aa', max: 'bc' });
    expect(under('counts')).toMatchObject({ min: undefined, mayHaveNull: false });
    expect(under('none')).toMatchObject({ min: undefined, mayHaveNull: true });
  });

  it('tell of NaN, of nulls alone, and of both zeros', () => {
    expect(boundsAfterWriting('double', { min: 0, max: -0 })).toMatchObject({
      min: -0,
      max: 0,
      mayHaveNaN: true,
    });
    expect(boundsAfterWriting('double', { nanCount: 0 }).mayHaveNaN).toBe(false);
    expect(boundsAfterWriting('int', { nullCount: 2 }).mayHaveValue).toBe(false);
  });

  it.each([
    ['int', -5n, 'long', -5n],
    ['float', 0.5, 'double', 0.5],
    ['date', 2n, 'timestamp_ntz', 2n * 86_400_000_000n],
  ])('written for a %s are read after its promotion', (old, value, promoted, min) => {
    const lower_bounds = [{ key: 1, value: encodeValue(value, parseTypeName(old)) }];
    expect(fileBounds({ lower_bounds }, UNPARTITIONED, columnOf(promoted)).min).toBe(min);
  });
});

describe('bounds from a partition value', () => {
  function boundsIn(term: string, type: string, value) {
    const { transform } = parsePartitionTerm(term);
    const spec = { id: 0, fields: [{ json: { 'source-id': 1 }, transform }] };
    return fileBounds(
      { partition: [applyTransform(transform, value, parseTypeName(type))] },
      spec,
      columnOf(type),
    );
  }

  it.each([
    ...['year', 'month', 'day', 'hour'].map((unit) => [`${unit}(c)`, 'timestamp', micros]),
    ...['year', 'month', 'day'].map((unit) => [`${unit}(c)`, 'date', days]),
    ['truncate(7, c)', 'long', micros],
    ['truncate(3, c)', 'string', text],
    ['bucket(3, c)', 'long', micros],
  ])('of %s on a %s hold every value of the partition', (term, type, values) => {
    fc.assert(
      fc.property(values, (value) => expectWithin(boundsIn(term, type, value), value)),
      { seed: 2 },
    );
  });

  it('are as narrow as the partition', () => {
    expect(boundsIn('month(c)', 'date', 40n)).toMatchObject({ min: 31n, max: 58n, mayHaveNull: false });
    expect(boundsIn('c', 'string', 'x')).toMatchObject({ min: 'x', max: 'x' });
    expect(boundsIn('bucket(3, c)', 'long', null).mayHaveValue).toBe(false);
    expect(boundsIn('void(c)', 'long', 1n).mayHaveValue).toBe(true);
  });
});
