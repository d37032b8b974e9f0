import type { PrimitiveType } from '../../../common/schema.js';
import { MICROS_PER_DAY, MICROS_PER_HOUR } from '../../../common/time.js';
import type { PartitionField } from '../../../formats/data-file.js';
import { guardLowestPartition } from '../../sql/lowest-partition.js';
import { sparkDialect } from './spark-dialect.js';

/** Spark's `hash` is Murmur3 from seed 42, each argument seeding the next. This integer hashes to Iceberg's seed, 0. */
const TO_SEED_ZERO = -1693959553;

export function transformSql(
  { transform, type }: PartitionField,
  value: string,
  source: PrimitiveType,
): string {
  const typed = (sql: string): string => `CAST(${sql} AS ${sparkDialect.type(type)})`;
  const date =
    source.kind === 'date'
      ? value
      : `date_from_unix_date(CAST(${floorDivide(asLong(value, source), MICROS_PER_DAY)} AS INT))`;
  switch (transform.kind) {
    case 'identity':
      return value;
    case 'void':
      return typed('NULL');
    case 'year':
      return typed(`year(${date}) - 1970`);
    case 'month':
      return typed(`(year(${date}) - 1970) * 12 + month(${date}) - 1`);
    case 'day':
      return type.kind === 'date' ? date : `unix_date(${date})`;
    case 'hour':
      return typed(floorDivide(asLong(value, source), MICROS_PER_HOUR));
    case 'truncate': {
      const { width } = transform;
      return guardLowestPartition(
        sparkDialect,
        { value, type: source, width },
        typed(truncated(value, source, width)),
      );
    }
    case 'bucket':
      return typed(
        `IF(${value} IS NULL, NULL, (${bucketHash(value, source)} & 2147483647) % ${transform.count})`,
      );
  }
}

function floorDivide(value: string, divisor: bigint): string {
  return `(${value} DIV ${divisor}L - IF(${value} % ${divisor}L < 0, 1, 0))`;
}

function asLong(value: string, { kind }: PrimitiveType): string {
  if (kind === 'timestamp' || kind === 'timestamp_ntz') return `unix_micros(CAST(${value} AS TIMESTAMP))`;
  return `CAST(${kind === 'date' ? `unix_date(${value})` : value} AS BIGINT)`;
}

function unscaled(decimal: string): string {
  return `CAST(replace(CAST(${decimal} AS STRING), '.', '') AS DECIMAL(38,0))`;
}

function truncated(value: string, type: PrimitiveType, width: number): string {
  if (type.kind === 'string' || type.kind === 'binary') return `substring(${value}, 1, ${width})`;
  if (type.kind !== 'decimal') return `${value} - pmod(${value}, ${width}L)`;
  // In whole numbers, since Spark gives up decimals where a result's precision would pass 38.
  return `CAST(${unscaled(value)} - pmod(${unscaled(value)}, ${width}) AS STRING) || 'E-${type.scale}'`;
}

function bucketHash(value: string, type: PrimitiveType): string {
  if (type.kind === 'decimal') return hashBytes(decimalBytes(unscaled(value)));
  if (type.kind === 'string' || type.kind === 'binary') return hashBytes(`CAST(${value} AS BINARY)`);
  return `hash(${TO_SEED_ZERO}, ${asLong(value, type)})`;
}

/** Evaluates `value` once, under a name. */
function bind(name: string, value: string, body: string): string {
  return `transform(array(${value}), ${name} -> ${body})[0]`;
}

/** Two's complement, big-endian, without the leading bytes that only repeat the sign. */
function decimalBytes(number: string): string {
  const wordHex = (rest: string): string => `lpad(hex(CAST(pmod(${rest}, 4294967296) AS BIGINT)), 8, '0')`;
  const shifted = (rest: string): string =>
    `CAST((${rest} - pmod(${rest}, 4294967296)) / 4294967296 AS DECIMAL(38,0))`;
  const hex = bind(
    '_d0',
    number,
    bind(
      '_d1',
      shifted('_d0'),
      bind('_d2', shifted('_d1'), `${[shifted('_d2'), '_d2', '_d1', '_d0'].map(wordHex).join(' || ')}`),
    ),
  );
  return `unhex(regexp_replace(${hex}, '^(?:(?:00)+(?=[0-7])|(?:FF)+(?=[89A-F]))', ''))`;
}

// Unsigned 32-bit words in BIGINTs. A factor is taken as signed, so that no product overflows.
const word = (value: string): string => `((${value}) & 4294967295L)`;
const times = (value: string, factor: number): string => word(`${value} * ${factor | 0}L`);
const fold = (value: string, ...shifts: number[]): string =>
  `(${[value, ...shifts.map((bits) => `shiftright(${value}, ${bits})`)].join(' ^ ')})`;

/**
 * Spark departs from Murmur3 for the last one to three bytes. So it hashes the whole words, its final mix is
 * undone, and the rest is done here.
 */
function hashBytes(bytes: string): string {
  const whole = '(length(_bytes) - length(_bytes) % 4)';
  const ofWords = word(`hash(${TO_SEED_ZERO}, substring(_bytes, 1, ${whole}))`);
  const unmixed = bind(
    '_h1',
    times(fold('_h0', 16), 0x7ed1b41d),
    fold(times(fold('_h1', 13, 26), 0xa5cb9243), 16),
  );
  const lastBytes = [1, 2, 3]
    .map((at) => `lpad(hex(substring(_bytes, ${whole} + ${at}, 1)), 2, '0')`)
    .reverse();
  const tail = times(`CAST(conv(${lastBytes.join(' || ')}, 16, 10) AS BIGINT)`, 0xcc9e2d51);
  const scrambled = bind('_k', tail, times(word('shiftleft(_k, 15) | shiftright(_k, 17)'), 0x1b873593));
  const state = `${bind('_h0', ofWords, unmixed)} ^ ${whole} ^ ${scrambled} ^ length(_bytes)`;
  return bind(
    '_bytes',
    bytes,
    bind('_h2', state, fold(times(fold(times(fold('_h2', 16), 0x85ebca6b), 13), 0xc2b2ae35), 16)),
  );
}
