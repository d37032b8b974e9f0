import { parseDate, parseTime, parseTimestamp } from '../common/time.js';
import { parseTypeName } from '../common/type-names.js';
import { applyTransform, bucketHash } from '../../test/support/reference-transforms.js';
import { describePartitionField, parsePartitionTerm } from './transforms.js';

const apply = (term: string, value, type: string) =>
  applyTransform(parsePartitionTerm(term).transform, value, parseTypeName(type));

describe('partition transforms', () => {
  it.each([
    ['int', 34n, 2017239379],
    ['long', 34n, 2017239379],
    ['decimal(4,2)', 1420n, -500754589],
    ['date', parseDate('2017-11-16'), -653330422],
    ['time', parseTime('22:31:08'), -662762989],
    ['timestamp_ntz', parseTimestamp('2017-11-16T22:31:08'), -2047944441],
    ['timestamp', parseTimestamp('2017-11-16T14:31:08.000001-08:00'), -1207196810],
    ['string', 'iceberg', 1210000089],
    ['uuid', 'f79c3e09-677c-4bbd-a479-3f349cb785e7', 1488055340],
    ['fixed(4)', Buffer.of(0, 1, 2, 3), -188683207],
    ['binary', Buffer.of(0, 1, 2, 3), -188683207],
  ])('hash a %s as the Iceberg spec does', (type, value, hash) => {
    expect(bucketHash(value, parseTypeName(type))).toBe(hash);
    expect(apply('bucket(16, c)', value, type)).toBe(BigInt(hash & 15));
  });

  it.each([
    ['year(c)', -1n, 'timestamp', -1n],
    ['month(c)', -1n, 'timestamp', -1n],
    ['day(c)', -1n, 'timestamp', -1n],
    ['hour(c)', -1n, 'timestamp_ntz', -1n],
    ['month(c)', parseDate('2024-02-29'), 'date', 649n],
    ['year(c)', parseDate('0001-01-01'), 'date', -1969n],
    ['truncate(10, c)', -1n, 'int', -10n],
    ['truncate(50, c)', 1065n, 'decimal(4,2)', 1050n],
    ['truncate(2, c)', 'a🐇b', 'string', 'a🐇'],
    ['truncate(1, c)', Buffer.of(1, 2), 'binary', Buffer.of(1)],
    ['void(c)', 1n, 'int', null],
    ['bucket(4, c)', null, 'int', null],
  ])('give %s of %s', (term, value, type, expected) => {
    expect(apply(term, value, type)).toEqual(expected);
  });

  it.each([
    ['region', 'region'],
    ['`a b`', 'a b'],
    ['DAYS( ts )', 'day(ts)'],
    ['bucket(id, 16)', 'bucket(16, id)'],
    ['truncate(4,`a,b`)', 'truncate(4, a,b)'],
  ])('read the term %s', (text, described) => {
    const { column, transform } = parsePartitionTerm(text);
    expect(describePartitionField({ name: '', source: [column], transform, type: { kind: 'int' } })).toBe(
      described,
    );
  });

  it.each(['week(ts)', 'bucket(id)', 'bucket(0, id)', 'truncate(1.5, s)', 'bucket(99999999999, id)'])(
    'refuse %s',
    (text) => {
      expect(() => parsePartitionTerm(text)).toThrow(expect.objectContaining({ code: 'invalid_request' }));
    },
  );
});
