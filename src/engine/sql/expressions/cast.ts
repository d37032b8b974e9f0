import { must } from '../../../common/errors.js';
import {
  childrenOf,
  type DataType,
  DOUBLE,
  isFloating,
  isNanos,
  isPrimitive,
  STRING,
} from '../../../common/schema.js';
import { lambda, once } from '../bind.js';
import { fromLocal, fromMicros, toLocal } from './calendar.js';
import { BOOLEAN_WORDS, castFolding, NUMBER_TEXT } from './cast-constants.js';
import {
  castsImplicitly,
  decimal,
  describeType,
  isDatetime,
  isIntegral,
  isNumeric,
  sameType,
  sparkType,
  storedType,
  widerType,
} from './coercion.js';
import { sparkBytes, sparkString } from '../spark-string.js';
import { BLANKS, castLayout, readLayoutSql } from './temporal-text.js';
import type { ValueType } from './tree.js';
import { constant, derived, failure, type Site, sqlCast, sqlText, type Value } from './value.js';
import { castPrimitive, flooredToMicros } from '../primitive-cast.js';

/** A cast in DuckDB. A `partial` one gives null for a value that it cannot convert. */
interface Conversion {
  readonly convert: (sql: string) => string;
  readonly partial?: boolean;
}

const EXACT_DOUBLE_DIGITS = 15;
const WHOLE_DIGITS = { byte: 2, short: 4, int: 9, long: 18 };

function canCast(from: DataType, to: DataType): boolean {
  if (from.kind === 'variant' || to.kind === 'variant') return from.kind === to.kind;
  if (to.kind === 'string') return true;
  if (!isPrimitive(from) || !isPrimitive(to)) {
    const [given, wanted] = [childrenOf(from), childrenOf(to)];
    const alike = from.kind === to.kind && given.length === wanted.length;
    return alike && given.every((child, at) => canCast(child.type, must(wanted[at]).type));
  }
  const pairs = (one: DataType, other: DataType): boolean =>
    isNumeric(one) && (other.kind === 'boolean' || other.kind === 'timestamp');
  return to.kind !== 'fixed' && (castsImplicitly(from, to) || pairs(from, to) || pairs(to, from));
}

function fromString(site: Site, to: DataType): Conversion {
  const tryCast = (sql: string, type: DataType): string => `TRY_CAST(${sql} AS ${site.dialect.type(type)})`;
  const matching = (sql: string, pattern: string): string =>
    `regexp_extract(${sql}, ${sqlText(site, `(?i)^${BLANKS}${pattern}${BLANKS}$`)}, 1)`;
  const convert = (sql: string): string => {
    if (isDatetime(to))
      return fromLocal(site, readLayoutSql(site, castLayout(to.kind), sql, to.kind === 'timestamp'), to);
    if (isIntegral(to)) return tryCast(matching(sql, NUMBER_TEXT.integer), to);
    if (to.kind === 'decimal') return tryCast(matching(sql, NUMBER_TEXT.decimal), to);
    if (isFloating(to)) return tryCast(matching(sql, NUMBER_TEXT.floating), to);
    if (to.kind !== 'boolean') return tryCast(sql, to);
    return `(list_position(['${BOOLEAN_WORDS.join("', '")}'], lower(${matching(sql, '(\\w+)')})) % 2 = 0)`;
  };
  return to.kind === 'binary' ? { convert: (sql) => `encode(${sql})` } : { convert, partial: true };
}

function alwaysFits(from: DataType, to: DataType): boolean {
  const digits = (type: DataType): number =>
    type.kind === 'decimal'
      ? type.precision - type.scale
      : WHOLE_DIGITS[type.kind as keyof typeof WHOLE_DIGITS];
  if (from.kind === 'decimal' && to.kind === 'decimal' && to.scale >= from.scale)
    return digits(to) >= digits(from);
  return !isFloating(from) && digits(to) > digits(from);
}

function betweenNumbers(site: Site, from: DataType, to: DataType): Conversion {
  const tryCast = (sql: string): string => `TRY_CAST(${sql} AS ${site.dialect.type(to)})`;
  const text = (sql: string): string => `CAST(${sql} AS VARCHAR)`;
  if (isFloating(to)) {
    // DuckDB divides a decimal's digits by a power of ten, which rounds twice.
    const inexact = from.kind === 'decimal' && (from.precision > EXACT_DOUBLE_DIGITS || to.kind === 'float');
    if (from.kind !== 'double') return { convert: (sql) => sqlCast(site, inexact ? text(sql) : sql, to) };
    return {
      convert: (sql) => once(sql, (value) => `coalesce(${tryCast(value)}, ${tryCast(`${value} * 1e308`)})`),
    };
  }
  const prepared = (sql: string): string => {
    if (isIntegral(to)) return isIntegral(from) ? sql : `trunc(${sql})`;
    return isFloating(from) ? text(sqlCast(site, sql, DOUBLE)) : sql;
  };
  return { convert: (sql) => tryCast(prepared(sql)), partial: !alwaysFits(from, to) };
}

/** Timestamps are seconds since 1970. */
function withTimestamp(site: Site, from: DataType, to: DataType, orNull: boolean): Conversion {
  if (from.kind === 'timestamp') {
    const exact = decimal(25, 6);
    const seconds = (sql: string): string =>
      sqlCast(site, `CAST(epoch_us(${sql}) AS DECIMAL(19,0)) * 0.000001`, exact);
    return {
      convert: (sql) =>
        castInDuckDb(site, isIntegral(to) ? `floor(${seconds(sql)})` : seconds(sql), exact, to, orNull),
    };
  }
  const wide = (sql: string): string =>
    isFloating(from) ? sqlCast(site, sql, DOUBLE) : `TRY_CAST(${sql} AS DECIMAL(26,12))`;
  return {
    convert: (sql) => fromMicros(site, `TRY_CAST(trunc(${wide(sql)} * 1000000) AS BIGINT)`, to, 'NULL'),
    partial: true,
  };
}

function betweenNested(site: Site, from: DataType, to: DataType, orNull: boolean): Conversion {
  const { dialect } = site;
  const wanted = childrenOf(to);
  const child = (sql: string, at: number): string =>
    castInDuckDb(site, sql, must(childrenOf(from)[at]).type, must(wanted[at]).type, orNull);
  const members = (struct: string, names: readonly string[], given: readonly string[]): string =>
    dialect.struct(names.map((name, at) => [name, child(dialect.member(struct, must(given[at])), at)]));
  const namesOf = (type: DataType): string[] => childrenOf(type).map(({ name }) => name);
  const convert = (sql: string): string => {
    if (to.kind === 'array') return `list_transform(${sql}, ${lambda((element) => child(element, 0))})`;
    if (to.kind === 'struct') {
      return once(
        sql,
        (struct) => `CASE WHEN ${struct} IS NOT NULL THEN ${members(struct, namesOf(to), namesOf(from))} END`,
      );
    }
    const entry = lambda((pair) => members(pair, ['key', 'value'], ['key', 'value']));
    return `map_from_entries(list_transform(map_entries(${sql}), ${entry}))`;
  };
  return { convert };
}

function conversion(site: Site, from: DataType, to: DataType, orNull: boolean): Conversion {
  const { dialect } = site;
  if (to.kind === 'string') {
    if (sparkBytes(dialect, 'NULL', from) === undefined)
      return { convert: (sql) => sparkString(dialect, sql, from) };
    return { convert: (sql) => `TRY(decode(${must(sparkBytes(dialect, sql, from))}))`, partial: true };
  }
  if (!isPrimitive(to)) return betweenNested(site, from, to, orNull);
  if (isNanos(to) && isPrimitive(from))
    return { convert: (sql) => must(castPrimitive(dialect, sql, from, to)).value, partial: true };
  if (isNanos(from))
    return {
      convert: (sql) => castInDuckDb(site, flooredToMicros(sql), { kind: 'timestamp_ntz' }, to, orNull),
    };
  if (from.kind === 'string') return fromString(site, to);
  if (isNumeric(from) && isNumeric(to)) return betweenNumbers(site, from, to);
  if (isDatetime(from) && isDatetime(to))
    return { convert: (sql) => fromLocal(site, toLocal(sql, from), to) };
  if (from.kind === 'timestamp' || to.kind === 'timestamp') return withTimestamp(site, from, to, orNull);
  return { convert: (sql) => (to.kind === 'boolean' ? `(${sql} <> 0)` : sqlCast(site, sql, to)) };
}

function castInDuckDb(site: Site, sql: string, from: DataType, to: DataType, orNull: boolean): string {
  if (sameType(from, to)) return sql;
  const { convert, partial } = conversion(site, from, to, orNull);
  if (!partial || orNull) return convert(sql);
  return once(sql, (value) => {
    const problem = `which cannot be cast to ${describeType(to)}. Correct it, or use try_cast to get null.`;
    const fail = failure(site, to, problem, sqlCast(site, value, STRING));
    // Spark casts NaN and the infinities to a null decimal.
    const fails = isFloating(from) && to.kind === 'decimal' ? `isfinite(${value})` : `${value} IS NOT NULL`;
    return `coalesce(${convert(value)}, CASE WHEN ${fails} THEN ${fail} END)`;
  });
}

/** Spark's `CAST`, or with `orNull` its `TRY_CAST`. */
export function cast(site: Site, value: Value, to: ValueType, orNull = false): Value {
  const from = value.type;
  if (sameType(from, to)) return value;
  if (from.kind === 'null') return constant(site, null, to);
  if (from.kind === 'interval' && to.kind === 'interval') return { ...value, type: to };
  if (from.kind === 'interval' || to.kind === 'interval' || to.kind === 'null' || !canCast(from, to)) {
    const wayOut = [from.kind, to.kind].includes('variant') ? ' Use parse_json, to_json or variant_get.' : '';
    return site.refuse(`${describeType(from)} cannot be cast to ${describeType(to)}.${wayOut}`);
  }
  const sql = site.dialect.hasSparkFunctions
    ? `${orNull ? 'TRY_' : ''}${sqlCast(site, value.sql, to)}`
    : castInDuckDb(site, value.sql, from, to, orNull);
  const widens =
    from.kind !== 'string' &&
    sameType(widerType(from, to) ?? from, to) &&
    to.kind !== 'decimal' &&
    !isNanos(to);
  return derived(site, { sql, type: to, safe: value.safe && widens }, [value], castFolding(from, to));
}

/** An argument as the type that its function wants. */
export function coerce(site: Site, value: Value, to: ValueType): Value {
  if (castsImplicitly(value.type, to) || sameType(value.type, to)) return cast(site, value, to);
  return site.refuse(
    `${site.name} needs ${describeType(to)} here, not ${describeType(value.type)}. Add a cast.`,
  );
}

/** The values in the one type that they all widen to. */
export function unify(site: Site, values: readonly Value[]): { type: ValueType; values: Value[] } {
  const types = values.map((value) => value.type);
  const type = types.reduce(
    (left, right) =>
      widerType(left, right) ??
      site.refuse(
        `${describeType(left)} and ${describeType(right)} do not go together in ${site.name}. Add a cast.`,
      ),
  );
  return { type, values: values.map((value) => cast(site, value, type)) };
}

/** The value in a type that a column can have. */
export function storable(site: Site, value: Value): Value & { readonly type: DataType } {
  if (value.type.kind === 'interval') site.refuse('an interval must be added to a time, or compared.');
  const type = storedType(value.type);
  return { ...cast(site, value, type), type };
}

/** The value as Spark would have read it from a table. */
export function asSparkReads(site: Site, value: Value): Value {
  return cast(site, value, sparkType(value.type));
}
