import type { DataType } from '../../../common/schema.js';

// Regular expressions, in the syntax that RE2 and JavaScript share, for values that DuckDB's casts read
// just as `textParser` does. They need not match every such value: see `sift.ts`.

const YEAR = '[1-9][0-9]{3}';
const LEAP_YEAR = '[1-9][0-9](?:0[48]|[2468][048]|[13579][26])';
const MONTH_AND_DAY =
  '(?:0[1-9]|1[0-2])-(?:0[1-9]|1[0-9]|2[0-8])|(?:0[13-9]|1[0-2])-(?:29|30)|(?:0[13578]|1[02])-31';
const DAY = `(?:${YEAR}-(?:${MONTH_AND_DAY})|${LEAP_YEAR}-02-29)`;
const CLOCK = '(?:[01][0-9]|2[0-3]):[0-5][0-9]:[0-5][0-9](?:[.][0-9]{1,6})?';
const OFFSET = '[+-](?:0[0-9]|1[0-4])(?::[0-5][0-9])?';

/** Any number of this many digits prints back from a double as it was written. */
export const DOUBLE_DIGITS = 15;

/** Without leading zeros, and never `-0`. */
export function wholeNumber(digits: number): string {
  return digits > 0 ? `(?:0|-?[1-9][0-9]{0,${digits - 1}})` : '0';
}

export const PLAIN_PATTERNS: Partial<Record<DataType['kind'], string>> = {
  byte: wholeNumber(2),
  short: wholeNumber(4),
  int: `(?:${wholeNumber(9)}|1[0-9]{9})`,
  long: `(?:${wholeNumber(18)}|-?[1-8][0-9]{18})`,
  date: DAY,
  time: CLOCK,
  timestamp: `${DAY}(?:[T ]${CLOCK}(?:Z|${OFFSET})?)?`,
  timestamp_ntz: `${DAY}(?:[T ]${CLOCK}Z?)?`,
  uuid: '[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}',
};

/** Matches just this text. */
export function literally(text: string): string {
  return text.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&').replaceAll('\0', '\\x00');
}
