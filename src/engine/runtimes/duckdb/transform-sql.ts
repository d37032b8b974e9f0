import { isNanos, type PrimitiveType } from '../../../common/schema.js';
import { MICROS_PER_DAY, MICROS_PER_HOUR } from '../../../common/time.js';
import type { PartitionField } from '../../../formats/data-file.js';
import { guardLowestPartition } from '../../sql/lowest-partition.js';
import { duckdbDialect } from './duckdb-dialect.js';
import { murmur3OfBytes, murmur3OfLong } from './murmur3-sql.js';

import { floorDivide, flooredToMicros } from '../../sql/primitive-cast.js';

/**
 * A partition transform in two steps, to be run as nested selects: `result` uses its operand many times,
 * and gets it as the name of the column that holds `operand`.
 */
export interface TransformSql {
  readonly operand: string;
  result(operand: string): string;
}

export function transformSql(field: PartitionField, value: string, source: PrimitiveType): TransformSql {
  const { transform, type } = field;
  const asResult = (sql: string): string => `CAST(${sql} AS ${duckdbDialect.type(type)})`;
  // The spec has nanoseconds partitioned as the microseconds that they lie in.
  if (isNanos(source) && transform.kind !== 'identity')
    return transformSql(field, flooredToMicros(value), { kind: 'timestamp_ntz' });
  const step = (operand: string, result = (column: string) => column): TransformSql => ({
    operand,
    result: (column) => asResult(result(column)),
  });
  switch (transform.kind) {
    case 'identity':
      return step(value);
    case 'void':
      return step('NULL');
    case 'year':
      return step(dateOf(value, source), (date) => `year(${date}) - 1970`);
    case 'month':
      return step(dateOf(value, source), (date) => `(year(${date}) - 1970) * 12 + month(${date}) - 1`);
    case 'day':
      return step(
        type.kind === 'date' ? dateOf(value, source) : asLong(dateOf(value, source), { kind: 'date' }),
      );
    case 'hour':
      return step(floorDivide(`epoch_us(${value})`, MICROS_PER_HOUR));
    case 'truncate': {
      const { width } = transform;
      return step(value, (column) =>
        guardLowestPartition(
          duckdbDialect,
          { value: column, type: source, width },
          asResult(truncated(column, source, width)),
        ),
      );
    }
    case 'bucket': {
      const bytes = asBytes(value, source);
      const hash = bytes === undefined ? murmur3OfLong : murmur3OfBytes;
      return step(
        bytes ?? asLong(value, source),
        (column) => `(${hash(column)} & 2147483647::UBIGINT)::BIGINT % ${transform.count}`,
      );
    }
  }
}

function dateOf(value: string, { kind }: PrimitiveType): string {
  if (kind === 'date') return value;
  return `(DATE '1970-01-01' + ${floorDivide(`epoch_us(${value})`, MICROS_PER_DAY)}::INTEGER)`;
}

function asLong(value: string, { kind }: PrimitiveType): string {
  if (kind === 'date') return `(${value} - DATE '1970-01-01')::BIGINT`;
  return kind === 'time' || kind === 'timestamp' || kind === 'timestamp_ntz'
    ? `epoch_us(${value})`
    : `${value}::BIGINT`;
}

function unscaled(decimal: string): string {
  return `replace(${decimal}::VARCHAR, '.', '')::HUGEINT`;
}

/** The bytes that Iceberg hashes, or undefined for the types that it hashes as longs. */
function asBytes(value: string, { kind }: PrimitiveType): string | undefined {
  if (kind === 'string') return `encode(${value})`;
  if (kind === 'uuid') return `unhex(replace(${value}::VARCHAR, '-', ''))`;
  if (kind !== 'decimal') return kind === 'binary' || kind === 'fixed' ? value : undefined;
  // Two's complement, big-endian, without the leading bytes that only repeat the sign.
  const hex = `lpad(hex(${unscaled(value)}), 32, '0')`;
  return `unhex(regexp_replace(${hex}, '^(?:00)+([0-7])|^(?:FF)+([89A-F])', '\\1\\2'))`;
}

function truncated(value: string, type: PrimitiveType, width: number): string {
  if (type.kind === 'string') return `left(${value}, ${width})`;
  if (type.kind === 'binary') return `${value}[1:${width}]`;
  const unit = duckdbDialect.literal(BigInt(width), {
    kind: 'decimal',
    precision: 38,
    scale: type.kind === 'decimal' ? type.scale : 0,
  });
  const divisor = type.kind === 'decimal' ? unit : `${width}::BIGINT`;
  return `${value} - ((${value} % ${divisor}) + ${divisor}) % ${divisor}`;
}
