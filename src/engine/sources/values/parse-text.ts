import type { PrimitiveType } from '../../../common/schema.js';
import { MICROS_PER_DAY, parseDate, parseNanos, parseTime, parseTimestamp } from '../../../common/time.js';
import type { Scalar } from '../../../common/values.js';
import { BOOLEAN_WORDS, exactRange } from '../../sql/value-ranges.js';
import { parseDouble, parseExact, parseFloat32 } from './parse-number.js';

/** Undefined when the value would not survive. */
export type TextParser = (text: string) => NonNullable<Scalar> | undefined;

const UUID = /^[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}$/i;
const NONZERO_OFFSET = /:[\d.]+ ?[+-](?!00(?::?00)?$)[\d:]+$/;

/** Reads the text form of "Values in JSON". Spaces around a value count only in a string. */
export function textParser(type: PrimitiveType): TextParser {
  if (type.kind === 'string') return (text) => (text.isWellFormed() ? text : undefined);
  const parse = trimmedParser(type);
  return (text) => parse(text.trim());
}

function trimmedParser(type: PrimitiveType): TextParser {
  const range = exactRange(type);
  if (range) return (text) => parseExact(text, range.scale, range.min, range.max);
  switch (type.kind) {
    case 'boolean':
      return (text) => BOOLEAN_WORDS.get(text.toLowerCase());
    case 'float':
      return parseFloat32;
    case 'double':
      return parseDouble;
    case 'uuid':
      return (text) => (UUID.test(text) ? text.toLowerCase() : undefined);
    case 'date':
      return parseWholeDay;
    case 'time':
      return parseTime;
    case 'timestamp':
      return parseTimestamp;
    case 'timestamp_ntz':
      return parseZoneless;
    case 'timestamptz_ns':
      return parseNanos;
    case 'timestamp_ns':
      return (text) => (NONZERO_OFFSET.test(text) ? undefined : parseNanos(text));
    case 'fixed':
      return (text) => {
        const bytes = parseBase64(text);
        return bytes?.length === type.length ? bytes : undefined;
      };
    default:
      return parseBase64;
  }
}

/** With an offset, the clock's reading and the UTC time differ, and neither is clearly the one meant. */
function parseZoneless(text: string): bigint | undefined {
  return NONZERO_OFFSET.test(text) ? undefined : parseTimestamp(text);
}

function parseWholeDay(text: string): bigint | undefined {
  const days = parseDate(text);
  if (days !== undefined) return days;
  const micros = parseZoneless(text);
  return micros !== undefined && micros % MICROS_PER_DAY === 0n ? micros / MICROS_PER_DAY : undefined;
}

/** Node's decoder skips what it does not know, so only text that it would write back counts. */
export function parseBase64(text: string): Buffer | undefined {
  const bytes = Buffer.from(text, 'base64');
  return bytes.toString('base64') === text || bytes.toString('base64url') === text ? bytes : undefined;
}
