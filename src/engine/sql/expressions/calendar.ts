import { LONG } from '../../../common/schema.js';
import { floorDiv, type Micros, MICROS_PER_DAY, parseDate } from '../../../common/time.js';
import { once } from '../bind.js';
import { MAX_MICROS } from './coercion.js';
import type { ValueType } from './tree.js';
import { failure, type Site, sqlCast } from './value.js';

export interface CivilDate {
  readonly year: number;
  readonly month: number;
  readonly day: number;
}

/** Undefined outside the years 1 to 9999, where folding leaves the work to the engine. */
export function civilDate(days: bigint): CivilDate | undefined {
  const date = new Date(Number(days) * 86_400_000);
  const year = date.getUTCFullYear();
  return year >= 1 && year <= 9999
    ? { year, month: date.getUTCMonth() + 1, day: date.getUTCDate() }
    : undefined;
}

export function daysOf({ year, month, day }: CivilDate): bigint | undefined {
  const padded = (number: number, width: number): string => String(number).padStart(width, '0');
  return parseDate(`${padded(year, 4)}-${padded(month, 2)}-${padded(day, 2)}`);
}

/** The same day of another month, or that month's last. */
export function addMonths(days: bigint, months: bigint): bigint | undefined {
  const date = civilDate(days);
  if (!date) return undefined;
  const count = date.year * 12 + date.month - 1 + Number(months);
  const month = { year: Math.floor(count / 12), month: (count % 12) + 1 };
  return [date.day, 30, 29, 28].map((day) => daysOf({ ...month, day })).find((found) => found !== undefined);
}

/** Moves a timestamp's date and keeps its time of day. */
export function withDate(micros: Micros, move: (days: bigint) => bigint | undefined): Micros | undefined {
  const days = floorDiv(micros, MICROS_PER_DAY);
  const moved = move(days);
  return moved === undefined ? undefined : micros + (moved - days) * MICROS_PER_DAY;
}

// DuckDB's functions on zoned timestamps go through ICU, which is slow and has a Julian past. All is UTC here,
// so the work is done on zoneless ones.

/** A date or timestamp as DuckDB's zoneless timestamp. */
export function toLocal(sql: string, type: ValueType): string {
  return type.kind === 'timestamp' ? `make_timestamp(epoch_us(${sql}))` : `CAST(${sql} AS TIMESTAMP)`;
}

export function fromLocal(site: Site, sql: string, type: ValueType): string {
  return sqlCast(site, type.kind === 'timestamp' ? `make_timestamptz(epoch_us(${sql}))` : sql, type);
}

/** A date or timestamp as microseconds since 1970, on either engine. */
export function toMicros({ dialect }: Site, sql: string): string {
  return dialect.hasSparkFunctions ? `unix_micros(CAST(${sql} AS TIMESTAMP))` : `epoch_us(${sql})`;
}

/** On DuckDB, `outside` is SQL for what a count beyond the range of timestamps gives; by default it fails. */
export function fromMicros(
  site: Site,
  sql: string,
  type: ValueType,
  outside = failure(site, LONG, 'gives a time that is out of range.'),
): string {
  if (site.dialect.hasSparkFunctions) return sqlCast(site, `timestamp_micros(${sql})`, type);
  const checked = once(
    sql,
    (micros) =>
      `CASE WHEN ${micros} NOT BETWEEN -${MAX_MICROS} AND ${MAX_MICROS} THEN ${outside} ELSE ${micros} END`,
  );
  return fromLocal(site, `make_timestamp(${checked})`, type);
}
