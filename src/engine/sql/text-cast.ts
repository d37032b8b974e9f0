import { DOUBLE, isFloating, isNanos, type PrimitiveType, STRING } from '../../common/schema.js';
import type { Dialect } from './dialect.js';
import { BOOLEAN_WORDS, exactRange } from './value-ranges.js';

export interface Cast {
  /** Meaningless where `lost` holds. It fails the query only when a map's keys become equal. */
  readonly value: string;
  /** True where a value would not survive, else false or null. Absent when every value does. */
  readonly lost?: string;
}

// Both engines' own casts take far more than these, and round or drop what they don't understand.
const NUMBER = '[+-]?([0-9]+[.]?[0-9]*|[.][0-9]+)([eE][+-]?[0-9]{1,3})?';
const NOT_FINITE = '(?i:nan|[+-]?inf(inity)?)';
const DAY = '[0-9]{4}-[0-9]{2}-[0-9]{2}';
const CLOCK = '([01][0-9]|2[0-3]):[0-5][0-9](:[0-5][0-9]([.][0-9]{1,6}0{0,3})?)?';
const FINE_CLOCK = CLOCK.replace('{1,6}0{0,3}', '{1,9}');
const UTC = '(Z| UTC|[+-]00(:?00)?)';
const OFFSET = '[+-](0[0-9]|1[0-8])(:?[0-5][0-9])?';

const PATTERNS: Partial<Record<PrimitiveType['kind'], string>> = {
  uuid: '[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}',
  date: `${DAY}([T ]00:00(:00([.]0{1,9})?)?${UTC}?)?`,
  time: CLOCK,
  timestamp: `${DAY}([T ]${CLOCK}(${UTC}|${OFFSET})?)?`,
  timestamp_ntz: `${DAY}([T ]${CLOCK}${UTC}?)?`,
  timestamptz_ns: `${DAY}([T ]${FINE_CLOCK}(${UTC}|${OFFSET})?)?`,
  timestamp_ns: `${DAY}([T ]${FINE_CLOCK}${UTC}?)?`,
};

/** Any number of this many digits, and above this size, prints back from the type as it was written. */
const SAFE = { float: { digits: 6, above: 1e-37 }, double: { digits: 15, above: 1e-307 } } as const;

export function castText(dialect: Dialect, sql: string, to: PrimitiveType): Cast | undefined {
  const text = `trim(${sql})`;
  const parsed = parse(dialect, text, to);
  if (!parsed) return undefined;
  const altered = parsed.lost === undefined ? '' : ` OR ${parsed.lost}`;
  return { value: parsed.value, lost: `((${sql}) IS NOT NULL AND (${parsed.value} IS NULL${altered}))` };
}

/** Here `value` is null for text of the wrong form, and `lost` tells of other losses. */
function parse(dialect: Dialect, text: string, to: PrimitiveType): Cast | undefined {
  if (to.kind === 'boolean') {
    const cases = [...BOOLEAN_WORDS].map(([word, value]) => `WHEN '${word}' THEN ${value}`);
    return { value: `CASE lower(${text}) ${cases.join(' ')} END` };
  }
  if (isFloating(to)) return parseFloating(dialect, text, to);
  if (exactRange(to)) {
    const decimal: PrimitiveType = to.kind === 'decimal' ? to : { kind: 'decimal', precision: 38, scale: 0 };
    const value = `TRY_CAST(${gated(dialect, text, NUMBER, decimal)} AS ${dialect.type(to)})`;
    return { value, lost: otherDigits(dialect, text, value) };
  }
  const pattern = PATTERNS[to.kind];
  if (pattern === undefined) return undefined;
  return {
    value: gated(dialect, to.kind === 'uuid' ? `lower(${text})` : withSeconds(dialect, text), pattern, to),
  };
}

/** Spark's cast takes a zone only after seconds. */
function withSeconds(dialect: Dialect, text: string): string {
  return dialect.hasSparkFunctions
    ? `regexp_replace(${text}, '^(.{11}[0-9]{2}:[0-9]{2})(?=[Z +-])', '$1:00')`
    : text;
}

function parseFloating(dialect: Dialect, text: string, to: PrimitiveType): Cast {
  const value = gated(dialect, text, `${NUMBER}|${NOT_FINITE}`, to);
  const { digits, above } = SAFE[to.kind === 'float' ? 'float' : 'double'];
  const inRange = `abs(${value}) > ${dialect.literal(above, DOUBLE)} AND abs(${value}) < ${dialect.literal(Infinity, DOUBLE)}`;
  const safe = `length(${significantDigits(text)}) <= ${digits} AND ${inRange}`;
  return { value, lost: `(NOT (${safe}) AND ${otherDigits(dialect, text, value)})` };
}

function gated(dialect: Dialect, text: string, pattern: string, to: PrimitiveType): string {
  const fits = `${dialect.functions.matches}(${text}, ${dialect.literal(`^(${pattern})\\z`, STRING)})`;
  // Only the cast to the zoned type heeds an offset.
  const given = isNanos(to) ? `TRY_CAST(${text} AS TIMESTAMPTZ_NS)` : text;
  return `CASE WHEN ${fits} THEN TRY_CAST(${given} AS ${dialect.type(to)}) END`;
}

/** Rounding, overflow and underflow all change a number's significant digits. */
function otherDigits(dialect: Dialect, text: string, value: string): string {
  const printed = `CAST(${value} AS ${dialect.type(STRING)})`;
  return `${significantDigits(text)} <> ${significantDigits(printed)}`;
}

function significantDigits(text: string): string {
  return `regexp_extract(replace(${text}, '.', ''), '^[+-]?0*([0-9]*[1-9])?', 1)`;
}
