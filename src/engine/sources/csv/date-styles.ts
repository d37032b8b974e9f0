import { parseDate } from '../../../common/time.js';
import type { Style } from './number-styles.js';

const MONTHS = 'january february march april may june july august september october november december'.split(
  ' ',
);
const ISO = /^(?:\d{4}|[+-]\d{4,6})-\d\d-\d\d(?:[T ]\d\d:\d\d:\d\d(?:\.\d+)?(?:Z|[+-]\d\d:\d\d)?)?$/;
const WEEKDAY = /^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? /i;
const YEAR_FIRST = /^(\d{4})([-/.])(\d\d?)\2(\d\d?)(?!\d)/;
const COMPACT = /^(\d{4})(\d\d)(\d\d)(?!\d)/;
const YEAR_LAST = /^(\d\d?)([-/]|\. ?)(\d\d?)\2(\d{4})(?!\d)/;
const DAY_AND_NAME = /^(\d\d?)(?:st|nd|rd|th|\.)?[-/ ]?([a-z]{3,9})[.,]?[-/ ]?(\d{4})(?!\d)/i;
const NAME_AND_DAY = /^([a-z]{3,9})\.?[-/ ](\d\d?)(?:st|nd|rd|th)?,?[-/ ](\d{4})(?!\d)/i;
const CLOCK =
  /^(\d\d?)(?::(\d\d)(?::(\d\d)(?:[.,](\d+))?)?)?\s?(?:([ap])\.?m\.?)?\s?(?:Z|UTC|GMT)?([+-]\d\d(?::?\d\d)?)?$/i;

/** 0 for a word that is no month. */
export function monthNumber(name: string): number {
  return MONTHS.findIndex((month) => month.startsWith(name.toLowerCase())) + 1;
}

function twoDigits(value: string | number = 0): string {
  return String(value).padStart(2, '0');
}

/** A time of day, on a 12 or 24 hour clock and perhaps with an offset. */
export const ANY_CLOCK: Style = (text) => {
  const [, hour, minute, second, fraction, half, offset = ''] = CLOCK.exec(text) ?? [];
  if (hour === undefined || (half === undefined ? minute === undefined : Number(hour) > 12)) return undefined;
  const hours = half === undefined ? hour : (Number(hour) % 12) + (half.toLowerCase() === 'p' ? 12 : 0);
  return `${twoDigits(hours)}:${twoDigits(minute)}:${twoDigits(second)}${fraction ? `.${fraction}` : ''}${offset}`;
};

/** `rest` is what follows the date: nothing, or a time of day. */
export function isoText(year = '', month: string | number = '', day = '', rest = ''): string | undefined {
  const date = `${year}-${twoDigits(month)}-${twoDigits(day)}`;
  if (parseDate(date) === undefined) return undefined;
  if (rest === '') return date;
  const clock = ANY_CLOCK(rest.replace(/^(?:T|,? (?:at )?)\s*/i, ''));
  return clock && `${date}T${clock}`;
}

/** The spellings that can be read in only one way. */
export const PLAIN_DATES: Style = (whole) => {
  if (ISO.test(whole)) return whole;
  const text = whole.replace(WEEKDAY, '');
  const rest = (match: RegExpExecArray): string => text.slice(match[0].length);
  let match;
  if ((match = YEAR_FIRST.exec(text))) return isoText(match[1], match[3], match[4], rest(match));
  if ((match = COMPACT.exec(text))) return isoText(match[1], match[2], match[3], rest(match));
  if ((match = DAY_AND_NAME.exec(text)))
    return isoText(match[3], monthNumber(match[2] ?? ''), match[1], rest(match));
  if ((match = NAME_AND_DAY.exec(text)))
    return isoText(match[3], monthNumber(match[1] ?? ''), match[2], rest(match));
  return undefined;
};

function yearLast(dayFirst: boolean): Style {
  return (text) => {
    const [matched, first, , second, year] = YEAR_LAST.exec(text) ?? [];
    if (matched === undefined) return PLAIN_DATES(text);
    return isoText(year, dayFirst ? second : first, dayFirst ? first : second, text.slice(matched.length));
  };
}

export const DAY_FIRST = yearLast(true);
export const MONTH_FIRST = yearLast(false);

/** Wherever dates are written with dots, the day comes first. */
export function isDotted(text: string): boolean {
  return /^\d\d?\./.test(text);
}
