import { formatDate, formatTimestamp, parseDate, parseTimestamp } from './time.js';

it.each([
  ['2024-02-29T20:04:53.080758Z', '2024-02-29T20:04:53.080758Z'],
  ['2024-01-01 01:30+01:30', '2024-01-01T00:00:00.000000Z'],
  ['1969-12-31T23:59:59.999999', '1969-12-31T23:59:59.999999Z'],
  ['0001-01-01', '0001-01-01T00:00:00.000000Z'],
  ['+010000-01-01T00:00:00.123456000Z', '+010000-01-01T00:00:00.123456Z'],
])('reads %s to the microsecond', (text, expected) => {
  expect(formatTimestamp(parseTimestamp(text))).toBe(expected);
});

it.each(['2023-02-29', '2024-01-01T24:00', '2024-01-01T00:00:00.1234567', '20240101', '7', ''])(
  'takes "%s" for no time',
  (text) => expect(parseTimestamp(text)).toBeUndefined(),
);

it('prints the days that other engines use as the ends of time', () => {
  expect(formatDate(2n ** 31n - 1n)).toBe('+5881580-07-11');
  expect(formatTimestamp(2n ** 63n - 1n)).toBe('+294247-01-10T04:00:54.775807Z');
  expect(formatDate(parseDate('-000001-12-31'))).toBe('-000001-12-31');
});
