import { type DataType, isTemporal } from '../../../common/schema.js';
import { duckdbDialect as dialect, quoteString } from '../../runtimes/duckdb/duckdb-dialect.js';
import { once } from '../../sql/bind.js';
import { plainLeaf, type PlainValue } from '../json/plain-records.js';
import { wholeNumber } from '../values/plain-patterns.js';
import { PLACEHOLDER_TEXTS, type SentForm } from './encodings.js';
import { FILLERS } from './envelope.js';

// What `encodings.ts` decodes, as DuckDB's SQL. Each function takes a value as `json_transform` gives it.

const DIGIT = '[A-Za-z0-9+/]';
/** One to six bytes, as an encoder writes them. */
const SHORT_BASE64 = `"(?:${DIGIT}{4})?(?:${DIGIT}[AQgw]==|${DIGIT}{2}[AEIMQUYcgkosw048]=|${DIGIT}{4})"`;

/** Counts of everyday times, which show no other unit than their own. */
const COUNTS = {
  days: { pattern: wholeNumber(5), unit: undefined },
  millis: { pattern: wholeNumber(13), unit: 1000 },
  micros: { pattern: '0|-?[1-9][0-9]{14,15}', unit: 1 },
};

/** Undefined where only JavaScript decodes that form into that type. */
export function plainColumn(
  type: DataType,
  form: SentForm | undefined,
  isKey: boolean,
): PlainValue | undefined {
  if (form?.kind === 'base64') {
    const fits = type.kind === 'decimal' && !isKey && form.scale >= 0 && form.scale <= type.scale;
    return fits
      ? { pattern: SHORT_BASE64, structure: 'VARCHAR', cast: (sql) => decimal(sql, form.scale, type) }
      : undefined;
  }
  // Of a decimal, `json_transform` does not tell the number 0, which is a filler, from the text.
  const verbatim = form && type.kind !== 'decimal' ? plainLeaf(type, { isKey, isGiven: false }) : undefined;
  if (!verbatim || !form || form.kind === 'verbatim') return verbatim;
  const { pattern, unit } = COUNTS[form.kind];
  if (!isTemporal(type) || (type.kind === 'date') !== (unit === undefined)) return undefined;
  const counted = (sql: string): string =>
    unit === undefined
      ? `DATE '1970-01-01' + TRY_CAST(${sql} AS INTEGER)`
      : `make_timestamp${type.kind === 'timestamp' ? 'tz' : ''}(TRY_CAST(${sql} AS BIGINT) * ${unit})`;
  return {
    ...verbatim,
    pattern: `${pattern}|${verbatim.pattern}`,
    cast: (sql) => `coalesce(${counted(sql)}, ${verbatim.cast(sql)})`,
  };
}

/** Null if it has too many digits for the type. */
function decimal(base64: string, scale: number, type: DataType): string {
  const unscaled = once(
    `hex(from_base64(${base64}))`,
    (hex) =>
      `CAST('0x' || ${hex} AS BIGINT) - CASE WHEN ${hex} >= '8' THEN 1::BIGINT << (4 * strlen(${hex})) ELSE 0 END`,
  );
  return `TRY_CAST((${unscaled}) || 'e-${scale}' AS ${dialect.type(type)})`;
}

/** `IN` with five values or more would be planned as a join. */
function isNoneOf(sql: string, values: Iterable<unknown>): string {
  const texts = [...values].filter((value) => typeof value === 'string').map(quoteString);
  return `NOT list_contains([${texts.join(', ')}], ${sql})`;
}

/** 1 for a value that is no filler, else 0. */
export function isTelling(sql: string, { structure }: PlainValue, type: DataType): string {
  const tells =
    structure === 'VARCHAR' ? isNoneOf(sql, [...FILLERS, isTemporal(type) && '0']) : `${sql}::DOUBLE <> 0`;
  return `CASE WHEN ${tells} THEN 1 ELSE 0 END`;
}

/** What else a value that is not null must be, once it has its column's pattern. */
export function valueChecks(
  { sent, value }: { sent: string; value: string },
  { structure }: PlainValue,
  type: DataType,
  { awaitsWarning }: { awaitsWarning: boolean },
): string[] {
  const looksUnencoded = structure === 'VARCHAR' ? `NOT suffix(${sent}, '=')` : `${sent} <> floor(${sent})`;
  return [
    ...(type.kind === 'string' ? [isNoneOf(sent, PLACEHOLDER_TEXTS)] : []),
    ...(type.kind === 'decimal' ? [`${value} IS NOT NULL`] : []),
    ...(awaitsWarning && structure !== 'BOOLEAN' ? [looksUnencoded] : []),
  ];
}
