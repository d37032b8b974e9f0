import fc from 'fast-check';

import { toPositions } from '../../src/common/positions.js';
import { formatTimestamp, parseTimestamp } from '../../src/common/time.js';
import { parseTypeName, typeName } from '../../src/common/type-names.js';
import { formatDecimal, parseDecimal } from '../../src/common/values.js';
import { decodeVector, encodeVector } from '../../src/formats/deletion-vector.js';
import { decodeZ85, encodeZ85 } from '../../src/formats/delta/z85.js';
import { describePartitionField, parsePartitionTerm } from '../../src/formats/transforms.js';
import { canonicalLocation } from '../../src/storage/location.js';
import { byteDamage, fuzzing, nearly, unlessRefused } from '../support/fuzz.js';

const DIGITS = ['0', '1', '9', '-', '+', '.', ' '];

/** What the parser accepts, it must read back the same from its own spelling. */
function expectStable(texts, parse, print) {
  let accepted = 0;
  const property = fc.property(texts, (text) => {
    const value = unlessRefused(() => parse(text));
    if (value === undefined) return;
    accepted++;
    expect(print(parse(print(value)))).toBe(print(value));
  });
  fc.assert(property, fuzzing(2000));
  expect(accepted).toBeGreaterThan(100);
}

it('type names', () => {
  const samples = [
    'decimal(10,2)',
    'varchar(5)',
    'fixed(16)',
    'map<string,array<int>>',
    'struct<`a b`:long not null,c:date>',
  ];
  const pieces = [
    ...DIGITS,
    ...'<>(),:`',
    'array<',
    'struct<a:',
    '__proto__',
    'constructor',
    'int',
    ' not null',
  ];
  expectStable(nearly(samples, pieces), parseTypeName, typeName);
});

it('timestamps', () => {
  const samples = [
    '2024-02-29T23:59:59.999999Z',
    '0001-01-01',
    '+012345-09-13 00:00',
    '-0044-03-15T00:00:00+01:30',
  ];
  expectStable(nearly(samples, [...DIGITS, ...'TZ:', 'UTC']), parseTimestamp, formatTimestamp);
});

it('timestamps at the ends of 64 bits can be shown', () => {
  expect(formatTimestamp(2n ** 63n - 1n)).toBe('+294247-01-10T04:00:54.775807Z');
  expect(formatTimestamp(-(2n ** 63n))).toBe('-290308-12-21T19:59:05.224192Z');
});

it('decimals', () => {
  const texts = nearly(['0', '-12.50', '.5', '1e3', '125E-2'], [...DIGITS, 'e', '999']);
  expectStable(
    texts,
    (text) => parseDecimal(text, 2),
    (value) => formatDecimal(value, 2),
  );
});

it('locations', () => {
  const samples = ['s3://lake/a/b', 's3a://lake', 'file:///a/b/', 'file://localhost/a', '/a/../b'];
  expectStable(
    nearly(samples, ['/', '..', '.', '\\', '%2e', ':', '\0', '\n', 's3://']),
    canonicalLocation,
    String,
  );
});

it('partition terms', () => {
  const samples = ['region', 'day(ts)', 'bucket(16, id)', 'truncate(4, `a.b`.c)', '`day(x)`'];
  const pieces = [...DIGITS, ...'(),`', 'hours(', '__proto__', 'constructor', 'void'];
  const print = ({ column, transform }) =>
    describePartitionField({ source: [`\`${column.replaceAll('`', '``')}\``], transform });
  expectStable(nearly(samples, pieces), parsePartitionTerm, print);
});

it('Z85', () => {
  const texts = nearly(
    ['HelloWorld', 'wi5b=000010000siXQKl0rr91000f55c8Xg0@@D72lkbi5=-{L'],
    ['#', '#####', '0', '~', '%nSc1'],
  );
  const padded = (bytes) => Buffer.concat([bytes], Math.ceil(bytes.length / 4) * 4);
  expectStable(texts, decodeZ85, (bytes) => encodeZ85(padded(bytes)));
});

it('deletion vectors that have no checksum to protect them', () => {
  const run = (start, length, step) => Array.from({ length }, (_, index) => start + index * step);
  const samples = [[0, 9, 70_000], run(5, 3000, 1), run(0, 5000, 2), [1, 2 ** 33]].map((rows) =>
    encodeVector(toPositions(rows)),
  );
  const property = fc.property(fc.constantFrom(...samples), byteDamage, (sample, damage) => {
    const positions = unlessRefused(() => decodeVector(damage(sample), 'the log')) ?? [];
    expect(positions.every((row, at) => at === 0 || row > positions[at - 1])).toBe(true);
  });
  fc.assert(property, fuzzing(2000));
});
