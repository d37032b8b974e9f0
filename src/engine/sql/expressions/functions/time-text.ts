import { DATE, type DataType, LONG, STRING, TIMESTAMP } from '../../../../common/schema.js';
import { fromLocal, toLocal } from '../calendar.js';
import { cast, coerce } from '../cast.js';
import { isDatetime } from '../coercion.js';
import { formatByPattern, patternLayout } from '../datetime-pattern.js';
import { readLayout, readLayoutSql } from '../temporal-text.js';
import { constant, failure, type Site, sqlText, type Value } from '../value.js';
import { aliases, constantText, defined, type Definitions, render } from './definition.js';

const DEFAULT_PATTERN = 'yyyy-MM-dd HH:mm:ss';
const TIMESTAMP_NTZ: DataType = { kind: 'timestamp_ntz' };

function format(site: Site, time: Value, pattern: string): Value {
  const duckdb = (sql: string): string => formatByPattern(site, pattern, toLocal(sql, TIMESTAMP));
  // Both engines refuse the same patterns.
  duckdb('NULL');
  return render(site, STRING, [time], {
    duckdb,
    spark: (sql) => `date_format(${sql}, ${sqlText(site, pattern)})`,
  });
}

function parse(site: Site, text: Value, pattern: string, type: DataType, { orNull = false } = {}): Value {
  const layout = patternLayout(site, pattern);
  const zoned = type.kind === 'timestamp';
  const problem = `which is no time in the pattern ${pattern}. Correct it, or use try_to_timestamp to get null.`;
  return render(site, type, [coerce(site, text, STRING)], {
    duckdb: (sql) => {
      const read = fromLocal(site, readLayoutSql(site, layout, sql, zoned), type);
      return orNull
        ? read
        : `coalesce(${read}, CASE WHEN ${sql} IS NOT NULL THEN ${failure(site, type, problem, sql)} END)`;
    },
    spark: (sql) =>
      `${orNull ? 'try_' : ''}to_timestamp${zoned ? '' : '_ntz'}(${sql}, ${sqlText(site, pattern)})`,
    fold: (known: string) => readLayout(layout, known, zoned),
  });
}

function converter(type: DataType, { orNull = false } = {}) {
  return defined(1, 2, (site, value, pattern?: Value) => {
    if (!pattern || isDatetime(value.type)) return cast(site, value, type, orNull);
    const read = type.kind === 'date' ? TIMESTAMP : type;
    return cast(site, parse(site, value, constantText(site, pattern, 'pattern'), read, { orNull }), type);
  });
}

function unixTimestamp(site: Site, value?: Value, pattern?: Value): Value {
  const given = value ?? constant(site, site.now, TIMESTAMP);
  const time = isDatetime(given.type)
    ? cast(site, given, TIMESTAMP)
    : parse(site, given, pattern ? constantText(site, pattern, 'pattern') : DEFAULT_PATTERN, TIMESTAMP);
  return render(site, LONG, [time], {
    duckdb: (sql) => `epoch_us(${sql}) // 1000000`,
    spark: (sql) => `unix_timestamp(${sql})`,
    fold: (micros: bigint) => micros / 1_000_000n,
    rising: true,
  });
}

export const TIME_TEXT: Definitions = {
  date_format: defined(2, 2, (site, time, pattern) =>
    format(site, coerce(site, time, TIMESTAMP), constantText(site, pattern, 'pattern')),
  ),
  from_unixtime: defined(1, 2, (site, seconds, pattern?: Value) =>
    format(
      site,
      cast(site, coerce(site, seconds, LONG), TIMESTAMP),
      pattern ? constantText(site, pattern, 'pattern') : DEFAULT_PATTERN,
    ),
  ),
  to_date: converter(DATE),
  try_to_date: converter(DATE, { orNull: true }),
  ...aliases('to_timestamp to_timestamp_ltz', converter(TIMESTAMP)),
  try_to_timestamp: converter(TIMESTAMP, { orNull: true }),
  to_timestamp_ntz: converter(TIMESTAMP_NTZ),
  unix_timestamp: defined(0, 2, unixTimestamp),
  to_unix_timestamp: defined(1, 2, unixTimestamp),
};
