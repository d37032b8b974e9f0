import {
  BOOLEAN,
  DOUBLE,
  isFloating,
  isNanos,
  isTemporal,
  type PrimitiveType,
  STRING,
} from '../../common/schema.js';
import { sparkString } from './spark-string.js';
import type { Dialect } from './dialect.js';
import { type Cast, castText } from './text-cast.js';
import { type ExactRange, exactRange, isNumeric } from './value-ranges.js';

const ZONELESS: PrimitiveType = { kind: 'timestamp_ntz' };

/** Undefined when no value of the one type is a value of the other. */
export function castPrimitive(
  dialect: Dialect,
  sql: string,
  from: PrimitiveType,
  to: PrimitiveType,
): Cast | undefined {
  if (isBytes(from)) return castBytes(dialect, sql, to);
  if (to.kind === 'string') return { value: sparkString(dialect, sql, from) };
  if (from.kind === 'string' && isBytes(to)) {
    return castBytes(dialect, dialect.toUtf8(sql), to);
  }
  if (from.kind === 'string') return castText(dialect, sql, to);
  if (isNumeric(from) && isNumeric(to)) return castNumber(dialect, sql, from, to);
  if (isNumeric(from) && to.kind === 'boolean') {
    return { value: cast(dialect, sql, BOOLEAN), lost: `${cast(dialect, sql, DOUBLE)} NOT IN (0, 1)` };
  }
  if (isNanos(from) || isNanos(to)) return castNanos(dialect, sql, from, to);
  return isTemporal(from) && isTemporal(to) ? castTime(dialect, sql, to) : undefined;
}

function cast(dialect: Dialect, sql: string, to: PrimitiveType): string {
  return `CAST(${sql} AS ${dialect.type(to)})`;
}

function tryCast(dialect: Dialect, sql: string, to: PrimitiveType): string {
  return `TRY_CAST(${sql} AS ${dialect.type(to)})`;
}

function isBytes(type: PrimitiveType): boolean {
  return type.kind === 'binary' || type.kind === 'fixed';
}

function castBytes(dialect: Dialect, sql: string, to: PrimitiveType): Cast | undefined {
  if (to.kind === 'binary') return { value: sql };
  if (to.kind === 'fixed') return { value: sql, lost: `octet_length(${sql}) <> ${to.length}` };
  if (to.kind !== 'string') return undefined;
  const value = dialect.tryFromUtf8(sql);
  return { value, lost: `((${sql}) IS NOT NULL AND ${value} IS NULL)` };
}

/** A time without a zone is UTC, so only a date can lose anything. */
function castTime(dialect: Dialect, sql: string, to: PrimitiveType): Cast {
  const local = cast(dialect, sql, ZONELESS);
  const value = cast(dialect, local, to);
  return to.kind === 'date' ? { value, lost: `${cast(dialect, value, ZONELESS)} <> ${local}` } : { value };
}

function castNanos(dialect: Dialect, sql: string, from: PrimitiveType, to: PrimitiveType): Cast | undefined {
  if (isNanos(from) && isNanos(to)) return { value: sql };
  if (isTemporal(from)) {
    const value = `TRY(make_timestamp_ns(epoch_ns(${cast(dialect, sql, ZONELESS)})))`;
    return { value, lost: `((${sql}) IS NOT NULL AND ${value} IS NULL)` };
  }
  if (!isTemporal(to)) return undefined;
  const { value, lost = 'FALSE' } = castTime(dialect, flooredToMicros(sql), to);
  return { value, lost: `(epoch_ns(${sql}) % 1000 <> 0 OR ${lost})` };
}

/** A timestamp without a zone. DuckDB's own cast rounds, which can change the day. */
export function flooredToMicros(nanos: string): string {
  return `make_timestamp(${floorDivide(`epoch_ns(${nanos})`, 1000)})`;
}

/** DuckDB's `//` rounds towards zero. */
export function floorDivide(value: string, divisor: number | bigint): string {
  return `((${value}) // ${divisor} - CAST((${value}) % ${divisor} < 0 AS INTEGER))`;
}

function holds(wide: ExactRange, narrow: ExactRange): boolean {
  if (wide.scale < narrow.scale) return false;
  const factor = 10n ** BigInt(wide.scale - narrow.scale);
  return wide.min <= narrow.min * factor && wide.max >= narrow.max * factor;
}

/** The whole numbers that a float or a double holds without a gap. */
function gaplessRange(type: PrimitiveType): ExactRange {
  const max = 1n << (type.kind === 'float' ? 24n : 53n);
  return { scale: 0, min: -max, max };
}

function castNumber(dialect: Dialect, sql: string, from: PrimitiveType, to: PrimitiveType): Cast | undefined {
  const source = exactRange(from);
  const target = exactRange(to);
  if (from.kind === 'float' && to.kind === 'double') return { value: cast(dialect, sql, to) };
  if (from.kind === 'double' && to.kind === 'float') return narrowDouble(dialect, sql, to);
  if (source && holds(target ?? gaplessRange(to), source)) return { value: cast(dialect, sql, to) };
  // 0.1 is no double, but the two stand for each other: they print alike.
  if ((from.kind === 'decimal' && isFloating(to)) || (isFloating(from) && to.kind === 'decimal')) {
    return castText(dialect, cast(dialect, sql, STRING), to);
  }
  const value = tryCast(dialect, sql, to);
  const changed = `${tryCast(dialect, value, from)} IS DISTINCT FROM (${sql})`;
  const integer = source && target ? undefined : (source ?? target);
  if (!integer) return { value, lost: changed };
  // Spark takes the floating-point number just past an integer type's end for its last value.
  const pastEnd = dialect.literal(Number(integer.max + 1n), DOUBLE);
  return { value, lost: `(${changed} OR ${cast(dialect, source ? value : sql, DOUBLE)} >= ${pastEnd})` };
}

function narrowDouble(dialect: Dialect, sql: string, to: PrimitiveType): Cast {
  const value = tryCast(dialect, sql, to);
  const differs = (back: string): string => `${cast(dialect, back, DOUBLE)} IS DISTINCT FROM (${sql})`;
  return { value, lost: `(${differs(value)} AND ${differs(cast(dialect, value, STRING))})` };
}
