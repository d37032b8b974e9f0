import { type Micros, MICROS_PER_DAY, MICROS_PER_SECOND, parseTime } from '../../../common/time.js';
import { once } from '../bind.js';
import { daysOf } from './calendar.js';
import type { ValueType } from './tree.js';
import { type Site, sqlText } from './value.js';

export type Part =
  | 'year'
  | 'shortYear'
  | 'month'
  | 'monthName'
  | 'day'
  | 'hour'
  | 'clockHour'
  | 'half'
  | 'minute'
  | 'second'
  | 'fraction'
  | 'sign'
  | 'zoneHour'
  | 'zoneMinute';

/**
 * One way of writing times: a regular expression, for JavaScript and DuckDB alike, with a group for each part.
 * Constants are read here and columns in the engine, by the same layout.
 */
export interface Layout {
  readonly pattern: string;
  readonly parts: readonly Part[];
}

const MONTHS = 'jan feb mar apr may jun jul aug sep oct nov dec'.split(' ');
const MAX_OFFSET_MINUTES = 18 * 60;

/** What Spark trims from a string before it casts it. */
export const BLANKS = '[\\x00-\\x20\\x7f]*';

const ZONE = ' *(?:Z|(?:UTC|GMT|UT)?(?:([+-])(\\d\\d?)(?::?(\\d\\d))?)?)';
const CLOCK = `(\\d\\d?)(?::(\\d\\d?)(?::(\\d\\d?)(?:\\.(\\d*))?${ZONE})?)?`;
const dated = (rest: string): string =>
  `^${BLANKS}([+-]?\\d{4,6})(?:-(\\d\\d?)(?:-(\\d\\d?)${rest})?)?${BLANKS}$`;

const DATE_LAYOUT: Layout = { pattern: dated('(?:[ T][\\s\\S]*)?'), parts: ['year', 'month', 'day'] };
const TIMESTAMP_LAYOUT: Layout = {
  pattern: dated(`(?:[ T]${CLOCK})?`),
  parts: [...DATE_LAYOUT.parts, 'hour', 'minute', 'second', 'fraction', 'sign', 'zoneHour', 'zoneMinute'],
};

/** How Spark's cast reads a string. */
export function castLayout(kind: ValueType['kind']): Layout {
  return kind === 'date' ? DATE_LAYOUT : TIMESTAMP_LAYOUT;
}

/** Microseconds since 1970. Without `zoned`, an offset in the text is ignored, as Spark does. */
export function readLayout({ pattern, parts }: Layout, text: string, zoned: boolean): Micros | undefined {
  const groups = new RegExp(pattern).exec(text);
  if (!groups) return undefined;
  const part = (name: Part): string => (parts.includes(name) && groups[parts.indexOf(name) + 1]) || '';
  const number = (name: Part, absent = 0): number => (part(name) === '' ? absent : Number(part(name)));
  const days = daysOf({
    year: part('shortYear') ? 2000 + number('shortYear') : number('year', 1970),
    month: part('monthName')
      ? MONTHS.indexOf(part('monthName').slice(0, 3).toLowerCase()) + 1
      : number('month', 1),
    day: number('day', 1),
  });
  const hour = number('hour') + (number('clockHour') % 12) + (/^p/i.test(part('half')) ? 12 : 0);
  const offset = number('zoneHour') * 60 + number('zoneMinute');
  const tooLarge = hour > 23 || Math.max(number('minute'), number('second'), number('zoneMinute')) > 59;
  if (days === undefined || tooLarge || offset > MAX_OFFSET_MINUTES) return undefined;
  const minutes = hour * 60 + number('minute') - (zoned ? (part('sign') === '-' ? -offset : offset) : 0);
  const fraction = BigInt(part('fraction').slice(0, 6).padEnd(6, '0'));
  return days * MICROS_PER_DAY + BigInt(minutes * 60 + number('second')) * MICROS_PER_SECOND + fraction;
}

/** `readLayout` as DuckDB SQL: a zoneless timestamp, or null. */
export function readLayoutSql(site: Site, { pattern, parts }: Layout, sql: string, zoned: boolean): string {
  const names = ['whole', ...parts].map((name) => `'${name}'`).join(', ');
  return once(`regexp_extract(${sql}, ${sqlText(site, `(${pattern})`)}, [${names}])`, (groups) => {
    const part = (name: Part): string => (parts.includes(name) ? `${groups}['${name}']` : "''");
    const number = (name: Part, absent = 0): string =>
      parts.includes(name) ? `coalesce(TRY_CAST(${part(name)} AS BIGINT), ${absent})` : String(absent);
    const year = parts.includes('shortYear') ? `2000 + ${number('shortYear')}` : number('year', 1970);
    const month = parts.includes('monthName')
      ? `list_position(['${MONTHS.join("', '")}'], lower(${part('monthName')}[:3]))`
      : number('month', 1);
    const hour = `(${number('hour')} + ${number('clockHour')} % 12 + 12 * CAST(${part('half')} ILIKE 'p%' AS INTEGER))`;
    const offset = `(${number('zoneHour')} * 60 + ${number('zoneMinute')})`;
    const shift = zoned ? ` - ${offset} * (CASE WHEN ${part('sign')} = '-' THEN -1 ELSE 1 END)` : '';
    const clock = `((${hour} * 60 + ${number('minute')}${shift}) * 60 + ${number('second')}) * 1000000`;
    const fraction = `CAST(rpad(${part('fraction')}, 6, '0') AS BIGINT)`;
    return (
      `CASE WHEN ${groups}['whole'] <> '' AND ${hour} < 24 AND ${offset} <= ${MAX_OFFSET_MINUTES}` +
      ` AND greatest(${number('minute')}, ${number('second')}, ${number('zoneMinute')}) < 60` +
      ` THEN TRY(make_date(${year}, ${month}, ${number('day', 1)}) + to_microseconds(${clock} + ${fraction})) END`
    );
  });
}

/** Spark's cast of a constant string to a date, time or timestamp. */
export function readTemporal(text: string, kind: ValueType['kind']): bigint | undefined {
  if (kind === 'time') return parseTime(text.trim());
  const micros = readLayout(castLayout(kind), text, kind === 'timestamp');
  return kind === 'date' && micros !== undefined ? micros / MICROS_PER_DAY : micros;
}
