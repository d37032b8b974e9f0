import type { JsonValue } from './json.js';
import type { PrimitiveType, Scalar } from './schema.js';
import { formatDate, formatLocalNanos, formatLocalTimestamp, formatTime, formatTimestamp } from './time.js';

export type { Scalar };

/** Orders two values of one type: strings by UTF-8 bytes, NaN above every other number. */
export function compareScalars(left: NonNullable<Scalar>, right: NonNullable<Scalar>): number {
  if (typeof left === 'string' && typeof right === 'string') return compareUtf8(left, right);
  if (typeof left === 'object' && typeof right === 'object') return Buffer.compare(left, right);
  if (Number.isNaN(left) || Number.isNaN(right))
    return Number(Number.isNaN(left)) - Number(Number.isNaN(right));
  return left < right ? -1 : left > right ? 1 : 0;
}

/** Code point order is UTF-8 order; JavaScript's own `<` misplaces surrogate pairs. */
function compareUtf8(left: string, right: string): number {
  const shared = Math.min(left.length, right.length);
  for (let at = 0; at < shared; at++) {
    if (left.charCodeAt(at) !== right.charCodeAt(at)) {
      return (left.codePointAt(at) ?? 0) - (right.codePointAt(at) ?? 0);
    }
  }
  return left.length - right.length;
}

export function formatDecimal(unscaled: bigint, scale: number): string {
  const digits = String(unscaled < 0n ? -unscaled : unscaled).padStart(scale + 1, '0');
  const sign = unscaled < 0n ? '-' : '';
  return scale === 0 ? sign + digits : `${sign}${digits.slice(0, -scale)}.${digits.slice(-scale)}`;
}

/** The unscaled value, or undefined when the text is no number or has more decimals than `scale`. */
export function parseDecimal(text: string, scale: number): bigint | undefined {
  const [matched, sign = '', whole = '', fraction = '', exponent = '0'] =
    /^([+-]?)(\d*)(?:\.(\d*))?(?:[eE]([+-]?\d{1,3}))?$/.exec(text) ?? [];
  if (!matched || whole + fraction === '') return undefined;
  const digits = BigInt(sign + whole + fraction);
  const shift = scale + Number(exponent) - fraction.length;
  const factor = 10n ** BigInt(Math.abs(shift));
  if (shift >= 0) return digits * factor;
  return digits % factor === 0n ? digits / factor : undefined;
}

/** The value as replies show it. */
export function scalarToJson(value: Scalar, type: PrimitiveType): JsonValue {
  if (typeof value === 'number') return Number.isFinite(value) ? value : String(value);
  if (typeof value === 'object') return value && Buffer.from(value).toString('base64');
  if (typeof value !== 'bigint') return value;
  switch (type.kind) {
    case 'decimal':
      return formatDecimal(value, type.scale);
    case 'date':
      return formatDate(value);
    case 'time':
      return formatTime(value);
    case 'timestamp':
      return formatTimestamp(value);
    case 'timestamp_ntz':
      return formatLocalTimestamp(value);
    case 'timestamp_ns':
      return formatLocalNanos(value);
    case 'timestamptz_ns':
      return `${formatLocalNanos(value)}Z`;
    default:
      return value;
  }
}

/** Sixteen bytes as a UUID's text. */
export function formatUuid(bytes: Uint8Array): string {
  return asBuffer(bytes)
    .toString('hex')
    .replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');
}

export function asBuffer(bytes: Uint8Array): Buffer {
  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}

/** Big-endian two's complement, in the fewest bytes unless `length` is given. */
export function twosComplement(value: bigint, length?: number): Buffer {
  const size = length ?? ((value < 0n ? ~value : value).toString(2).length >> 3) + 1;
  const digits = BigInt.asUintN(size * 8, value).toString(16);
  return Buffer.from(digits.padStart(size * 2, '0'), 'hex');
}

/** The reverse of `twosComplement`. */
export function fromTwosComplement(bytes: Buffer): bigint {
  return BigInt.asIntN(bytes.length * 8, BigInt(`0x${bytes.toString('hex')}`));
}
