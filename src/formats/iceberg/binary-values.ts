import { unlessThrown } from '../../common/errors.js';
import { isNanos, type PrimitiveType } from '../../common/schema.js';
import { MICROS_PER_DAY } from '../../common/time.js';
import {
  asBuffer,
  formatUuid,
  fromTwosComplement,
  type Scalar,
  twosComplement,
} from '../../common/values.js';

type Value = NonNullable<Scalar>;

export function littleEndianLong(value: bigint): Buffer {
  const bytes = Buffer.alloc(8);
  bytes.writeBigInt64LE(value);
  return bytes;
}

/** The spec's binary single-value serialization, used for bounds. */
export function encodeValue(value: Value, type: PrimitiveType): Buffer {
  if (typeof value === 'object') return asBuffer(value);
  if (typeof value === 'boolean') return Buffer.of(Number(value));
  if (typeof value === 'string') {
    return type.kind === 'uuid' ? Buffer.from(value.replaceAll('-', ''), 'hex') : Buffer.from(value);
  }
  if (typeof value === 'number') {
    const bytes = Buffer.alloc(type.kind === 'float' ? 4 : 8);
    if (type.kind === 'float') bytes.writeFloatLE(value);
    else bytes.writeDoubleLE(value);
    return bytes;
  }
  if (type.kind === 'decimal') return twosComplement(value);
  const narrow = ['byte', 'short', 'int', 'date'].includes(type.kind);
  return littleEndianLong(value).subarray(0, narrow ? 4 : 8);
}

const STRICT_UTF8 = new TextDecoder('utf-8', { fatal: true, ignoreBOM: true });

/**
 * Bytes keep the width they were written in, so the length tells whether the column was promoted since.
 * Undefined when they are no value of the type.
 */
export function decodeValue(bytes: Buffer, type: PrimitiveType): Value | undefined {
  switch (type.kind) {
    case 'boolean':
      return bytes.length === 1 ? bytes[0] !== 0 : undefined;
    case 'float':
    case 'double':
      return bytes.length === 4 ? bytes.readFloatLE() : bytes.length === 8 ? bytes.readDoubleLE() : undefined;
    case 'string':
      return unlessThrown(() => STRICT_UTF8.decode(bytes));
    case 'uuid':
      return bytes.length === 16 ? formatUuid(bytes) : undefined;
    case 'binary':
    case 'fixed':
      return bytes;
    case 'decimal':
      return bytes.length > 0 ? fromTwosComplement(bytes) : undefined;
    default: {
      if (bytes.length !== 4) return bytes.length === 8 ? bytes.readBigInt64LE() : undefined;
      const wasDate = type.kind === 'timestamp' || type.kind === 'timestamp_ntz';
      return (
        BigInt(bytes.readInt32LE()) * (isNanos(type) ? MICROS_PER_DAY * 1000n : wasDate ? MICROS_PER_DAY : 1n)
      );
    }
  }
}
