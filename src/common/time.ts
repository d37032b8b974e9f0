/** Microseconds since 1970-01-01T00:00:00Z. `Date` would drop the last three digits. */
export type Micros = bigint;

export const MICROS_PER_SECOND = 1_000_000n;
export const MICROS_PER_HOUR = 3600n * MICROS_PER_SECOND;
export const MICROS_PER_DAY = 24n * MICROS_PER_HOUR;

/** The Gregorian calendar repeats after these, which brings any day within the range of `Date`. */
export const DAYS_PER_400_YEARS = 146_097n;

const MAX_LONG = 2n ** 63n - 1n;

const DATE_TEXT = /^(\d{4}|[+-]\d{4,6})-(\d{2})-(\d{2})$/;
const TIME_TEXT = /^(\d{2}):(\d{2})(?::(\d{2})(?:\.(\d{1,6})0{0,3})?)?$/;
const TIMESTAMP_TEXT = /^([+-]?[\d-]+)(?:[Tt ]([\d:.]+) ?(?:[Zz]|UTC|([+-])(\d{2})(?::?(\d{2}))?)?)?$/;

export function millisToMicros(millis: number): Micros {
  return BigInt(millis) * 1000n;
}

export function nowMicros(): Micros {
  return millisToMicros(Date.now());
}

export function earliest(left: Micros, right: Micros): Micros {
  return left < right ? left : right;
}

export function floorDiv(value: bigint, divisor: bigint): bigint {
  return value % divisor < 0n ? value / divisor - 1n : value / divisor;
}

/** Days since 1970-01-01, or undefined when the text is not a real ISO 8601 date. */
export function parseDate(text: string): bigint | undefined {
  const [, year, month, day] = (DATE_TEXT.exec(text) ?? []).map(Number);
  if (year === undefined || month === undefined) return undefined;
  const date = new Date(0);
  date.setUTCFullYear(year, month - 1, day);
  const real = date.getUTCMonth() === month - 1 && date.getUTCDate() === day;
  return real ? BigInt(date.getTime() / 86_400_000) : undefined;
}

/** Microseconds since midnight. */
export function parseTime(text: string): Micros | undefined {
  const [matched, hour = '', minute = '', second = '0', fraction = ''] = TIME_TEXT.exec(text) ?? [];
  if (!matched || Number(hour) > 23 || Number(minute) > 59 || Number(second) > 59) return undefined;
  const seconds = Number(hour) * 3600 + Number(minute) * 60 + Number(second);
  return BigInt(seconds) * MICROS_PER_SECOND + BigInt(fraction.padEnd(6, '0'));
}

/** Takes a date alone, and a space for the `T`. A time without a zone is UTC. */
export function parseTimestamp(text: string): Micros | undefined {
  const [, date = '', time = '00:00', sign, hours = '0', minutes = '0'] = TIMESTAMP_TEXT.exec(text) ?? [];
  const days = parseDate(date);
  const clock = parseTime(time);
  if (days === undefined || clock === undefined || Number(hours) > 18 || Number(minutes) > 59)
    return undefined;
  const offset = BigInt(Number(hours) * 3600 + Number(minutes) * 60) * MICROS_PER_SECOND;
  return days * MICROS_PER_DAY + clock + (sign === '-' ? offset : -offset);
}

/** As `parseTimestamp`, to nine decimals. The two ends of a long are left out: DuckDB takes them for infinities. */
export function parseNanos(text: string): bigint | undefined {
  const [matched, before = '', finer = '', after = ''] = /^(.*\.\d{6})(\d{1,3})(\D.*)?$/.exec(text) ?? [];
  const micros = parseTimestamp(matched ? before + after : text);
  const nanos = micros === undefined ? undefined : micros * 1000n + BigInt(finer.padEnd(3, '0'));
  return nanos !== undefined && nanos > -MAX_LONG && nanos < MAX_LONG ? nanos : undefined;
}

/** Takes days beyond the range of `Date` too, since the calendar repeats. */
export function formatDate(days: bigint): string {
  const cycles = floorDiv(days, DAYS_PER_400_YEARS);
  const date = new Date(Number(days - cycles * DAYS_PER_400_YEARS) * 86_400_000);
  const year = date.getUTCFullYear() + Number(cycles) * 400;
  const sign = year < 0 ? '-' : year > 9999 ? '+' : '';
  return sign + String(Math.abs(year)).padStart(sign ? 6 : 4, '0') + date.toISOString().slice(4, 10);
}

/** Always six decimals. */
export function formatTime(micros: Micros): string {
  const clock = new Date(Number(micros / 1000n)).toISOString().slice(11, 19);
  return `${clock}.${String(micros % MICROS_PER_SECOND).padStart(6, '0')}`;
}

/** `2024-01-01T00:00:00.000000`, without a zone. */
export function formatLocalTimestamp(micros: Micros): string {
  const days = floorDiv(micros, MICROS_PER_DAY);
  return `${formatDate(days)}T${formatTime(micros - days * MICROS_PER_DAY)}`;
}

/** Always nine decimals, and no zone. */
export function formatLocalNanos(nanos: bigint): string {
  const micros = floorDiv(nanos, 1000n);
  return formatLocalTimestamp(micros) + String(nanos - micros * 1000n).padStart(3, '0');
}

export function formatTimestamp(micros: Micros): string {
  return `${formatLocalTimestamp(micros)}Z`;
}

export function formatInstant(time: Date): string {
  return formatTimestamp(millisToMicros(time.getTime()));
}
