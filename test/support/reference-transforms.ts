import type { PrimitiveType } from '../../src/common/schema.js';
import { DAYS_PER_400_YEARS, floorDiv, MICROS_PER_DAY, MICROS_PER_HOUR } from '../../src/common/time.js';
import type { Scalar } from '../../src/common/values.js';
import type { Transform } from '../../src/formats/data-file.js';
import { encodeValue, littleEndianLong } from '../../src/formats/iceberg/binary-values.js';
import { truncateValue } from '../../src/formats/transforms.js';
import { murmur3 } from './murmur3.js';

const MAX_INT = 2 ** 31 - 1;

/** The hash that `bucket` reduces. Integers and dates hash as longs, so that a promotion keeps their buckets. */
export function bucketHash(value: NonNullable<Scalar>, type: PrimitiveType): number {
  const asLong = typeof value === 'bigint' && type.kind !== 'decimal';
  return murmur3(asLong ? littleEndianLong(value) : encodeValue(value, type));
}

function monthsSinceEpoch(days: bigint): bigint {
  const eras = floorDiv(days, DAYS_PER_400_YEARS);
  const date = new Date(Number(days - eras * DAYS_PER_400_YEARS) * 86_400_000);
  return eras * 4800n + BigInt((date.getUTCFullYear() - 1970) * 12 + date.getUTCMonth());
}

/** The reference that the tests hold each engine's partition SQL to. */
export function applyTransform(transform: Transform, value: Scalar, sourceType: PrimitiveType): Scalar {
  if (value === null || transform.kind === 'void') return null;
  if (transform.kind === 'identity') return value;
  if (transform.kind === 'bucket') return BigInt((bucketHash(value, sourceType) & MAX_INT) % transform.count);
  if (transform.kind === 'truncate') return truncateValue(value, transform.width);
  if (typeof value !== 'bigint') throw new Error(`${transform.kind}() needs a time.`);
  if (transform.kind === 'hour') return floorDiv(value, MICROS_PER_HOUR);
  const days = sourceType.kind === 'date' ? value : floorDiv(value, MICROS_PER_DAY);
  if (transform.kind === 'day') return days;
  return transform.kind === 'month' ? monthsSinceEpoch(days) : floorDiv(monthsSinceEpoch(days), 12n);
}
