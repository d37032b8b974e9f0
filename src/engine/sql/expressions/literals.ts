import { messageOf } from '../../../common/errors.js';
import { type DataType, DOUBLE, INT, LONG, type PrimitiveType, STRING } from '../../../common/schema.js';
import { MICROS_PER_DAY, MICROS_PER_HOUR, MICROS_PER_SECOND } from '../../../common/time.js';
import { parseTypeName } from '../../../common/type-names.js';
import { parseDecimal, type Scalar } from '../../../common/values.js';
import { fitsType } from './coercion.js';
import { readTemporal } from './temporal-text.js';
import type { Tokens } from './tokens.js';
import type { IntervalType, Node, ValueType } from './tree.js';

interface Literal {
  readonly value: Scalar;
  readonly type: ValueType;
}

const SUFFIXED_INTEGERS: Readonly<Record<string, PrimitiveType>> = {
  y: { kind: 'byte' },
  s: { kind: 'short' },
  l: LONG,
};

function decimalLiteral(text: string): Literal | undefined {
  const [mantissa = '', exponent = '0'] = text.split('e');
  const scale = Math.max(0, (mantissa.split('.')[1]?.length ?? 0) - Number(exponent));
  const value = scale <= 38 ? parseDecimal(text, scale) : undefined;
  if (value === undefined) return undefined;
  const precision = Math.max(String(value).replace('-', '').length, scale);
  return precision <= 38 ? { value, type: { kind: 'decimal', precision, scale } } : undefined;
}

function readNumber(text: string): Literal | undefined {
  const [, digits = '', suffix = ''] = /^(.*?)(bd|[lsydf])?$/.exec(text) ?? [];
  if (suffix === 'f' || suffix === 'd' || (suffix === '' && digits.includes('e'))) {
    const value = suffix === 'f' ? Math.fround(Number(digits)) : Number(digits);
    return Number.isFinite(value) ? { value, type: suffix === 'f' ? { kind: 'float' } : DOUBLE } : undefined;
  }
  const named = SUFFIXED_INTEGERS[suffix];
  if (suffix !== 'bd' && /^-?\d{1,38}$/.test(digits)) {
    const type = (named ? [named] : [INT, LONG]).find((candidate) => fitsType(BigInt(digits), candidate));
    if (type) return { value: BigInt(digits), type };
  }
  return named ? undefined : decimalLiteral(digits);
}

export function numberLiteral(tokens: Tokens): Node {
  const { at } = tokens.peek();
  const sign = tokens.accept('-') ? '-' : '';
  const literal = readNumber(sign + tokens.next().text.toLowerCase());
  return { kind: 'literal', at, ...(literal ?? tokens.fail('this number does not fit its type.', at)) };
}

/** Strings side by side are one string. */
export function stringLiteral(tokens: Tokens): Node {
  const { at } = tokens.peek();
  let value = '';
  while (tokens.peek().kind === 'string') value += tokens.next().text;
  return { kind: 'literal', at, value, type: STRING };
}

const TEMPORAL_LITERALS = ['date', 'time', 'timestamp', 'timestamp_ltz', 'timestamp_ntz'];

/** `DATE '2024-01-31'`, `X'0aff'` and their kin, if one comes next. */
export function typedLiteral(tokens: Tokens): Node | undefined {
  const keyword = tokens.keyword();
  if (tokens.peek(1).kind !== 'string' || ![...TEMPORAL_LITERALS, 'x'].includes(keyword)) return undefined;
  const { at } = tokens.next();
  const { text } = tokens.next();
  if (keyword === 'x') {
    if (!/^[\da-f]*$/i.test(text)) tokens.fail('a binary literal holds only hex digits.', at);
    const value = Buffer.from(text.length % 2 === 0 ? text : `0${text}`, 'hex');
    return { kind: 'literal', at, value, type: { kind: 'binary' } };
  }
  const type = parseTypeName(keyword);
  const value = readTemporal(text, type.kind) ?? tokens.fail(`this is not a ${keyword} in ISO 8601.`, at);
  return { kind: 'literal', at, value, type };
}

/** Each unit as a number of months or of microseconds. */
export const INTERVAL_UNITS: ReadonlyMap<string, readonly [IntervalType['unit'], bigint]> = new Map([
  ['year', ['month', 12n]],
  ['month', ['month', 1n]],
  ['week', ['day', 7n * MICROS_PER_DAY]],
  ['day', ['day', MICROS_PER_DAY]],
  ['hour', ['microsecond', MICROS_PER_HOUR]],
  ['minute', ['microsecond', 60n * MICROS_PER_SECOND]],
  ['second', ['microsecond', MICROS_PER_SECOND]],
  ['millisecond', ['microsecond', 1000n]],
  ['microsecond', ['microsecond', 1n]],
]);
const UNIT_RANGES = [
  ['year', 'month'],
  ['day', 'hour', 'minute', 'second'],
];

const singular = (unit: string): string => unit.toLowerCase().replace(/s$/, '');

/** Sums words such as `1 day -2 hours`. */
function sumOfUnits(words: readonly string[]): Literal | undefined {
  const units = new Set<IntervalType['unit']>();
  let value = 0n;
  for (let at = 0; at < words.length; at += 2) {
    const name = singular(words[at + 1] ?? '');
    const [unit, size] = INTERVAL_UNITS.get(name) ?? [];
    const amount = parseDecimal(words[at] ?? '', name === 'second' ? 6 : 0);
    if (unit === undefined || size === undefined || amount === undefined) return undefined;
    units.add(unit);
    value += name === 'second' ? amount : amount * size;
  }
  const unit = units.has('microsecond') ? 'microsecond' : [...units][0];
  if (!unit || (units.has('month') && units.size > 1) || !fitsType(value, LONG)) return undefined;
  return { value, type: { kind: 'interval', unit } };
}

/** `'1 02:30' DAY TO MINUTE` as words. */
function rangeWords(text: string, from: string, to: string): string[] {
  const range = UNIT_RANGES.find((units) => units.includes(from)) ?? [];
  const units = range.slice(range.indexOf(from), range.indexOf(to) + 1);
  const sign = text.startsWith('-') ? '-' : '';
  const amounts = text.replace(/^[+-]/, '').split(/[-: ]/);
  return amounts.length === units.length
    ? units.flatMap((unit, at) => [sign + (amounts[at] ?? ''), unit])
    : [];
}

function startsAmount(tokens: Tokens, ahead: number): boolean {
  const at = ['+', '-'].includes(tokens.keyword(ahead)) ? ahead + 1 : ahead;
  return (
    ['number', 'string'].includes(tokens.peek(at).kind) &&
    INTERVAL_UNITS.has(singular(tokens.keyword(at + 1)))
  );
}

function intervalWords(tokens: Tokens): string[] {
  if (!startsAmount(tokens, 0)) return tokens.next().text.trim().split(/\s+/);
  const words: string[] = [];
  while (startsAmount(tokens, 0)) {
    const sign = tokens.peek().kind === 'symbol' ? tokens.next().text : '';
    words.push(sign + tokens.next().text, singular(tokens.next().text));
  }
  const [amount = '', unit = ''] = words;
  return words.length === 2 && tokens.accept('to')
    ? rangeWords(amount, unit, singular(tokens.next().text))
    : words;
}

/** An `INTERVAL` literal, if one comes next. */
export function intervalLiteral(tokens: Tokens): Node | undefined {
  if (tokens.keyword() !== 'interval' || !(tokens.peek(1).kind === 'string' || startsAmount(tokens, 1))) {
    return undefined;
  }
  const { at } = tokens.next();
  const literal =
    sumOfUnits(intervalWords(tokens)) ??
    tokens.fail(
      'write an interval as INTERVAL 1 DAY 2 HOURS, and keep years and months apart from other units.',
      at,
    );
  return { kind: 'literal', at, ...literal };
}

/** The type of a cast. */
export function typeOfCast(tokens: Tokens): DataType {
  const { at } = tokens.next();
  const nested = ['array', 'map', 'struct'].some((kind) => tokens.keyword(-1) === kind);
  if (tokens.keyword() === (nested ? '<' : '(')) {
    let depth = 0;
    do {
      if (['<', '('].includes(tokens.keyword())) depth++;
      if (['>', ')'].includes(tokens.keyword())) depth--;
    } while (tokens.next().kind !== 'end' && depth > 0);
  }
  try {
    return parseTypeName(tokens.origin.text.slice(at, tokens.peek().at));
  } catch (error) {
    return tokens.fail(messageOf(error), at);
  }
}
