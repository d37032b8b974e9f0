// Engines hold values that a table's type does not: DuckDB has infinite dates and the time 24:00, and a Parquet file
// may carry a decimal with more digits than it declares. Delta keeps partition values as text, which narrows them further.

import {
  type DataType,
  isFloating,
  isNanos,
  isPrimitive,
  isTemporal,
  type PrimitiveType,
  STRING,
} from '../../common/schema.js';
import { must } from '../../common/errors.js';
import { MICROS_PER_DAY, parseDate } from '../../common/time.js';
import { typeName } from '../../common/type-names.js';
import type { Transaction } from '../../formats/transaction.js';
import { HIVE_NULL } from '../../storage/location.js';
import type { Dialect, Template } from '../sql/dialect.js';
import { exactRange } from '../sql/value-ranges.js';

export interface ValueLimit {
  /** Completes "a value that …". */
  readonly fault: string;
  readonly isPast: Template;
}

/** Within these, every engine can turn a date into a timestamp, and a timestamp into Iceberg's count of hours. */
const ANY_YEAR = { first: '-200000-01-01', last: '+200000-12-31', words: '-200000 to 200000' };
/** Engines disagree on how to spell the others. */
const SPELLED_YEAR = { first: '0001-01-01', last: '9999-12-31', words: '1 to 9999' };

/** What the field at this dotted path can't hold, though its engine can. */
export function limitsOf(
  dialect: Dialect,
  { metadata, rules }: Transaction,
  path: string,
  type: DataType,
): ValueLimit[] {
  if (!isPrimitive(type)) return [];
  const asText = rules.textPartitions && metadata.partitionFields.some(({ name }) => name === path);
  if (isTemporal(type)) return [yearLimit(dialect, type, asText)];
  if (isNanos(type)) return [{ fault: 'is infinite', isPast: (value) => `NOT isfinite(${value})` }];
  if (type.kind === 'time') {
    return [{ fault: 'is no time of day', isPast: outside(dialect, type, 0n, MICROS_PER_DAY - 1n) }];
  }
  if (type.kind === 'decimal') {
    const { min, max } = must(exactRange(type));
    return [{ fault: `has more digits than a ${typeName(type)}`, isPast: outside(dialect, type, min, max) }];
  }
  if (asText && type.kind === 'string') {
    const isPast: Template = (value) => `${value} = ${dialect.literal(HIVE_NULL, STRING)}`;
    return [{ fault: `is ${HIVE_NULL}, which other engines read as a null partition`, isPast }];
  }
  const isPartition = metadata.partitionFields.some(({ source }) => source.join('.') === path);
  if (!isPartition || !isFloating(type)) return [];
  const isPast: Template = (value) => `CAST(${value} AS ${dialect.type(STRING)}) = '-0.0'`;
  return [{ fault: 'is -0.0, which would share the partition of 0.0 and lose its sign', isPast }];
}

function yearLimit(dialect: Dialect, type: PrimitiveType, asText: boolean): ValueLimit {
  const { first, last, words } = asText ? SPELLED_YEAR : ANY_YEAR;
  const unit = type.kind === 'date' ? 1n : MICROS_PER_DAY;
  const [min, max] = [must(parseDate(first)) * unit, (must(parseDate(last)) + 1n) * unit - 1n];
  return {
    fault: `is infinite or outside the years ${words}${asText ? ' that a partition can have' : ''}`,
    isPast: outside(dialect, type, min, max),
  };
}

function outside(dialect: Dialect, type: PrimitiveType, min: bigint, max: bigint): Template {
  return (value) => `${value} NOT BETWEEN ${dialect.literal(min, type)} AND ${dialect.literal(max, type)}`;
}
