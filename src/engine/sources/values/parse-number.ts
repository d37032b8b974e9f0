import { parseDecimal } from '../../../common/values.js';
import { DOUBLE_DIGITS } from './plain-patterns.js';

const NUMBER = /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d{1,3})?$/;
const SHORT_INTEGER = /^-?\d{1,18}$/;
const NOT_FINITE = /^(?:([+-]?)inf(?:inity)?|nan)$/i;
const MAX_NUMBER_LENGTH = 1100;
const MAX_PRINTED_DIGITS = 100;

/** The unscaled value, if the text is a number with at most `scale` decimals and lies in `[min, max]`. */
export function parseExact(text: string, scale: number, min: bigint, max: bigint): bigint | undefined {
  if (text.length > MAX_NUMBER_LENGTH) return undefined;
  const value = scale === 0 && SHORT_INTEGER.test(text) ? BigInt(text) : parseDecimal(text, scale);
  return value !== undefined && value >= min && value <= max ? value : undefined;
}

/** Each number has one such spelling: no padding with zeros, no plus and no exponent. */
export const SHORTEST_NUMBER = '0|-?[1-9][0-9]*|-?(?:0|[1-9][0-9]*)[.][0-9]*[1-9]';
const IS_SHORTEST = new RegExp(`^(?:${SHORTEST_NUMBER})$`);

export function isShortestNumber(text: string): boolean {
  return IS_SHORTEST.test(text);
}

export function isNotFinite(text: string): boolean {
  return NOT_FINITE.test(text);
}

/** The nearest double, if it prints back with the digits that were written. */
export function parseDouble(text: string): number | undefined {
  if (text.length > MAX_NUMBER_LENGTH) return undefined;
  if (!NUMBER.test(text)) return parseNotFinite(text);
  const value = Number(text);
  if (text.length <= DOUBLE_DIGITS && value !== 0 && Math.abs(value) < 1e300 && Math.abs(value) > 1e-300) {
    return value;
  }
  return keepsDigits(text, value) ? value : undefined;
}

/** The nearest float, if it is the very number or prints back with the digits that were written. */
export function parseFloat32(text: string): number | undefined {
  const wide = parseDouble(text);
  if (wide === undefined) return undefined;
  const value = Math.fround(wide);
  return Object.is(value, wide) || keepsDigits(text, value) ? value : undefined;
}

function parseNotFinite(text: string): number | undefined {
  const [matched, sign] = NOT_FINITE.exec(text) ?? [];
  if (matched === undefined) return undefined;
  return sign === undefined ? NaN : sign === '-' ? -Infinity : Infinity;
}

function keepsDigits(text: string, value: number): boolean {
  const digits = significantDigits(text);
  if (digits === '') return true;
  if (!Number.isFinite(value) || digits.length > MAX_PRINTED_DIGITS) return false;
  if (digits === significantDigits(String(value))) return true;
  if (digits === significantDigits(value.toPrecision(digits.length))) return true;
  // On an exact tie JavaScript rounds up where other printers round to even.
  return (
    significantDigits(value.toPrecision(MAX_PRINTED_DIGITS)) === `${digits}5` && !/^[+-]?\d+$/.test(text)
  );
}

function significantDigits(text: string): string {
  return text.replace(/[eE].*|\D/g, '').replace(/^0+|0+$/g, '');
}
