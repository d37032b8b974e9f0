import { VarveError } from '../../../common/errors.js';
import { literally } from '../values/plain-patterns.js';
import { DAY_FIRST, isoText, MONTH_FIRST, monthNumber, PLAIN_DATES } from './date-styles.js';
import type { Style } from './number-styles.js';

type Part = 'year' | 'month' | 'day' | 'hour' | 'minute' | 'second' | 'fraction' | 'half' | 'zone';

interface Token {
  readonly part?: Part;
  readonly pattern: string;
}

const NUMBER = '\\d\\d?';
const WORD = '[a-z]{3,9}';

/** Spark's pattern letters, and strftime's. */
const TOKENS: readonly (readonly [RegExp, Token])[] = [
  [/^(?:yy|YY|%y)$/, { part: 'year', pattern: '\\d\\d' }],
  [/^(?:y+|Y+|u+|%Y)$/, { part: 'year', pattern: '\\d{4}' }],
  [/^(?:MM?|%-?m)$/, { part: 'month', pattern: NUMBER }],
  [/^(?:M+|%[bB])$/, { part: 'month', pattern: WORD }],
  [/^(?:dd?|DD|%-?d|%e)$/, { part: 'day', pattern: NUMBER }],
  [/^(?:HH?|hh?|%-?[HI])$/, { part: 'hour', pattern: NUMBER }],
  [/^(?:mm?|%M)$/, { part: 'minute', pattern: NUMBER }],
  [/^(?:ss?|%S)$/, { part: 'second', pattern: NUMBER }],
  [/^(?:S+|%f)$/, { part: 'fraction', pattern: '\\d{1,9}' }],
  [/^(?:a|%p)$/, { part: 'half', pattern: '[ap]m' }],
  [/^(?:X+|x+|Z+|%z)$/, { part: 'zone', pattern: 'Z|[+-]\\d\\d(?::?\\d\\d)?' }],
  [/^(?:E+|%[aA])$/, { pattern: WORD }],
];

const DATE_PARTS: readonly (Part | undefined)[] = ['year', 'month', 'day'];
const MAX_FORMAT_LENGTH = 64;

function invalidFormat(format: string): VarveError {
  return new VarveError(
    'invalid_request',
    `"csv.date_format" is ${JSON.stringify(format)}. It needs one year, month and day, and may add a time: ` +
      'for example "dd/MM/yyyy", "M/d/yy h:mm a" or "%d.%m.%Y".',
  );
}

function tokensOf(format: string): Token[] {
  const isStrftime = format.includes('%');
  const pieces = format.match(isStrftime ? /%-?.|[^]/g : /'[^']*'|([a-zA-Z])\1*|[^]/g) ?? [];
  return pieces.map((piece) => {
    if (isStrftime ? piece.startsWith('%') : /^(?!T$)[a-zA-Z]/.test(piece)) {
      const token = TOKENS.find(([letters]) => letters.test(piece))?.[1];
      if (!token) throw invalidFormat(format);
      return token;
    }
    return { pattern: literally(piece.replace(/^'(.+)'$/, '$1')) };
  });
}

function sourceOf(tokens: readonly Token[]): string {
  return tokens.map(({ part, pattern }) => (part ? `(?<${part}>${pattern})` : pattern)).join('');
}

/**
 * Reads dates in the given format. A file's other columns may have a time that the format lacks, another
 * separator, or ISO dates, so those are read too. Two-digit years lie in 2000 to 2099, as in Spark.
 */
export function dateFormatStyle(format: string): Style {
  const tokens = format.length > MAX_FORMAT_LENGTH ? [] : tokensOf(format);
  const parts = tokens.flatMap(({ part }) => part ?? []);
  const order = parts.filter((part) => DATE_PARTS.includes(part)).join();
  if (new Set(parts).size < parts.length || order.split(',').length !== 3) throw invalidFormat(format);

  const dateTokens = tokens.slice(0, tokens.findLastIndex(({ part }) => DATE_PARTS.includes(part)) + 1);
  const whole = new RegExp(`^${sourceOf(tokens)}$`, 'i');
  const dateAndRest = new RegExp(`^${sourceOf(dateTokens)}(?<rest>[T, ].*)?$`, 'i');
  const other =
    order === 'day,month,year' ? DAY_FIRST : order === 'month,day,year' ? MONTH_FIRST : PLAIN_DATES;
  return (text) => {
    const found: Partial<Record<Part | 'rest', string>> | undefined = (
      whole.exec(text) ?? dateAndRest.exec(text)
    )?.groups;
    if (!found) return other(text);
    const {
      year = '',
      month = '',
      day,
      hour,
      minute = '0',
      second = '0',
      fraction = '0',
      half = '',
      zone = '',
    } = found;
    const clock = `T${hour}:${minute.padStart(2, '0')}:${second.padStart(2, '0')}.${fraction}${half}${zone}`;
    const monthOfYear = /^\d/.test(month) ? month : monthNumber(month);
    return isoText(year.padStart(4, '20'), monthOfYear, day, hour === undefined ? found.rest : clock);
  };
}
