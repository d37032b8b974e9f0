import {
  type DataType,
  DOUBLE,
  isFloating,
  isNanos,
  LONG,
  sameName,
  STRING,
} from '../../../common/schema.js';
import { MICROS_PER_DAY } from '../../../common/time.js';
import { typeName } from '../../../common/type-names.js';
import type { ValueType } from './tree.js';

// Spark 4's rules for mixing types, with `spark.sql.ansi.enabled`.

export type DecimalType = Extract<DataType, { kind: 'decimal' }>;

export const MAX_PRECISION = 38;

/** About 250,000 years. Near the ends of a long, DuckDB makes timestamps that it cannot print. */
export const MAX_MICROS = 8n * 10n ** 18n;

const INTEGERS = new Map([
  ['byte', { bits: 8, digits: 3 }],
  ['short', { bits: 16, digits: 5 }],
  ['int', { bits: 32, digits: 10 }],
  ['long', { bits: 64, digits: 20 }],
]);
const NUMBER_ORDER = ['byte', 'short', 'int', 'long', 'decimal', 'float', 'double'];
const TEMPORAL_ORDER = ['date', 'timestamp_ntz', 'timestamp'];

export const isIntegral = (type: ValueType): boolean => INTEGERS.has(type.kind);
export const isNumeric = (type: ValueType): boolean => NUMBER_ORDER.includes(type.kind);
export const isDatetime = (type: ValueType): boolean => TEMPORAL_ORDER.includes(type.kind);
/** Nanosecond timestamps compare exactly. Functions of time get them cut to microseconds. */
export const isAnyTime = (type: ValueType): boolean => isDatetime(type) || isNanos(type);
export const isNested = (type: ValueType): boolean => ['array', 'map', 'struct'].includes(type.kind);

export function decimal(precision: number, scale: number): DecimalType {
  return { kind: 'decimal', precision, scale };
}

/** The decimal type that holds every value of an integer or decimal type. */
export function asDecimal(type: ValueType): DecimalType {
  return type.kind === 'decimal' ? type : decimal(INTEGERS.get(type.kind)?.digits ?? 1, 0);
}

/** Whether an integer, or a decimal's unscaled value, is within the type's range. */
export function fitsType(value: bigint, type: ValueType): boolean {
  if (type.kind === 'decimal') return (value < 0n ? -value : value) < 10n ** BigInt(type.precision);
  if (isDatetime(type))
    return (value < 0n ? -value : value) <= MAX_MICROS / (type.kind === 'date' ? MICROS_PER_DAY : 1n);
  return BigInt.asIntN(INTEGERS.get(type.kind)?.bits ?? 64, value) === value;
}

/** The type that the engine holds such values in. */
export function storedType(type: ValueType): DataType {
  return type.kind === 'interval' ? LONG : type.kind === 'null' ? STRING : type;
}

export function describeType(type: ValueType): string {
  if (type.kind === 'interval') return `interval ${type.unit}`;
  return type.kind === 'null' ? 'null' : typeName(type);
}

export function sameType(left: ValueType, right: ValueType): boolean {
  return describeType(left) === describeType(right);
}

/** Past 38 digits, the fraction gives way. */
function widerDecimal(left: DecimalType, right: DecimalType): DecimalType {
  const whole = Math.max(left.precision - left.scale, right.precision - right.scale);
  const scale = Math.min(Math.max(left.scale, right.scale), MAX_PRECISION - whole);
  return decimal(whole + scale, scale);
}

function later(order: readonly string[], left: ValueType, right: ValueType): ValueType {
  return order.indexOf(left.kind) >= order.indexOf(right.kind) ? left : right;
}

function widerNumber(left: ValueType, right: ValueType): ValueType {
  const wider = later(NUMBER_ORDER, left, right);
  if (wider.kind === 'decimal') return widerDecimal(asDecimal(left), asDecimal(right));
  return isFloating(wider) ? DOUBLE : wider;
}

/** What a string is read as beside a value of another type. */
function besideString(other: ValueType): ValueType | undefined {
  if (isNumeric(other)) return isIntegral(other) ? LONG : DOUBLE;
  return isNested(other) || other.kind === 'interval' ? undefined : other;
}

function widerNested(left: ValueType, right: ValueType): DataType | undefined {
  const wider = <F extends { type: DataType }>(child: F, other: F | undefined): F | undefined => {
    const type = other && widerType(child.type, other.type);
    return type && { ...child, nullable: true, type: storedType(type) };
  };
  if (left.kind === 'array' && right.kind === 'array') {
    const element = wider(left.element, right.element);
    return element && { kind: 'array', element };
  }
  if (left.kind === 'map' && right.kind === 'map') {
    const [key, value] = [wider(left.key, right.key), wider(left.value, right.value)];
    return key && value && { kind: 'map', key: { ...key, nullable: false }, value };
  }
  if (left.kind !== 'struct' || right.kind !== 'struct') return undefined;
  const fields = left.fields.flatMap((member, at) =>
    sameName(member.name, right.fields[at]?.name ?? '') ? (wider(member, right.fields[at]) ?? []) : [],
  );
  const whole = fields.length === left.fields.length && fields.length === right.fields.length;
  return whole ? { kind: 'struct', fields } : undefined;
}

/** Spark knows no uuid and no fixed type: it reads them as string and binary. */
export function sparkType(type: ValueType): ValueType {
  return type.kind === 'uuid' ? STRING : type.kind === 'fixed' ? { kind: 'binary' } : type;
}

/** The type in which two values meet, in a comparison or as the branches of a `CASE`. */
export function widerType(first: ValueType, second: ValueType): ValueType | undefined {
  if (first.kind === 'null') return second;
  if (second.kind === 'null' || sameType(first, second)) return first;
  const [left, right] = [sparkType(first), sparkType(second)];
  if (sameType(left, right)) return left;
  if (left.kind === 'string' || right.kind === 'string')
    return besideString(left.kind === 'string' ? right : left);
  if (isNumeric(left) && isNumeric(right)) return widerNumber(left, right);
  if (isDatetime(left) && isDatetime(right)) return later(TEMPORAL_ORDER, left, right);
  if (isAnyTime(left) && isAnyTime(right)) return isNanos(left) ? left : right;
  if (left.kind === 'interval' && right.kind === 'interval') {
    return left.unit === 'month' || right.unit === 'month'
      ? undefined
      : { kind: 'interval', unit: 'microsecond' };
  }
  return widerNested(left, right);
}

/** Whether a function that wants `wanted` takes `given` without a cast. */
export function castsImplicitly(given: ValueType, wanted: ValueType): boolean {
  if (given.kind === 'null' || sameType(sparkType(given), wanted)) return true;
  if (isNested(given) || isNested(wanted) || given.kind === 'interval') return false;
  if (given.kind === 'string' || wanted.kind === 'string') return true;
  return (isNumeric(given) && isNumeric(wanted)) || (isAnyTime(given) && isAnyTime(wanted));
}
