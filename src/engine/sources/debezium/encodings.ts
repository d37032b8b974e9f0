import { isJsonObject, type JsonValue, LosslessNumber } from '../../../common/json.js';
import {
  floorDiv,
  formatDate,
  formatLocalTimestamp,
  formatTime,
  MICROS_PER_DAY,
  MICROS_PER_HOUR,
} from '../../../common/time.js';
import { formatDecimal, fromTwosComplement } from '../../../common/values.js';
import { isList } from '../values/from-json.js';
import { parseBase64 } from '../values/parse-text.js';

// Each decoder gives the form of "Values in JSON". What it can't decode it leaves for the cast to refuse.

/** Nanoseconds in one unit. */
export const UNIT = { millis: 1_000_000n, micros: 1000n, nanos: 1n } as const;

/** The common ways to send a value, which DuckDB can decode too. A count of days or time may also come as text. */
export type SentForm =
  | { readonly kind: 'verbatim' | 'days' | 'millis' | 'micros' }
  | { readonly kind: 'base64'; readonly scale: number };

/** No table's types hold PostgreSQL's infinities, so they become the last and the first time that all engines read. */
export const INFINITIES = {
  infinity: { date: '9999-12-31', timestamp: '9999-12-31T23:59:59.999999' },
  '-infinity': { date: '0001-01-01', timestamp: '0001-01-01T00:00:00' },
} as const;
type Infinite = keyof typeof INFINITIES;

/** The JDBC driver's number for infinity. In finer units, the connector sends the largest long. */
const INFINITE_COUNT = 9_223_372_036_825_200_000n;
/** What is left of that number in 32 bits of days. Connectors differ in the positive one. */
const INFINITE_DAYS = new Map<JsonValue, Infinite>([
  [2_146_033_979, 'infinity'],
  [-2_147_472_692, 'infinity'],
  [-2_147_472_691, '-infinity'],
]);

const MAX_DAYS = 3_000_000n;
const MAX_SCALE = 1000;
const MAX_DECIMAL_BYTES = 400;

export function integerOf(value: JsonValue | undefined): bigint | undefined {
  return typeof value === 'bigint'
    ? value
    : Number.isSafeInteger(value)
      ? BigInt(value as number)
      : undefined;
}

function isDay(days: bigint): boolean {
  return days > -MAX_DAYS && days < MAX_DAYS;
}

/** Which of PostgreSQL's infinities a timestamp is, in any of the connector's spellings. */
export function infinityOf(value: JsonValue): Infinite | undefined {
  if (value === 'infinity' || value === '-infinity') return value;
  if (typeof value !== 'bigint') return undefined;
  return value >= INFINITE_COUNT ? 'infinity' : value <= -INFINITE_COUNT ? '-infinity' : undefined;
}

export function decodeDate(value: JsonValue): JsonValue {
  const infinite = INFINITE_DAYS.get(value) ?? infinityOf(value);
  if (infinite) return INFINITIES[infinite].date;
  if (typeof value === 'string') return value.replace(/^([\d-]{10})Z$/, '$1');
  const days = integerOf(value);
  return days !== undefined && isDay(days) ? formatDate(days) : value;
}

export function decodeTimestamp(value: JsonValue, unit: bigint): JsonValue {
  const infinite = infinityOf(value);
  if (infinite) return INFINITIES[infinite].timestamp;
  const count = integerOf(value);
  if (count === undefined) return value;
  const micros = floorDiv(count * unit, 1000n);
  if (!isDay(floorDiv(micros, MICROS_PER_DAY))) return value;
  return formatLocalTimestamp(micros) + nanosDigits(count * unit - micros * 1000n);
}

/** MySQL's `TIME` is a length of time, so it may be negative or have more than 24 hours. */
export function decodeTime(value: JsonValue, unit: bigint): JsonValue {
  const count = integerOf(value);
  if (count === undefined) return value;
  const nanos = (count < 0n ? -count : count) * unit;
  const hours = String(nanos / 1000n / MICROS_PER_HOUR).padStart(2, '0');
  const rest = formatTime((nanos / 1000n) % MICROS_PER_HOUR).slice(2);
  return `${count < 0n ? '-' : ''}${hours}${rest}${nanosDigits(nanos % 1000n)}`;
}

function nanosDigits(nanos: bigint): string {
  return nanos === 0n ? '' : String(nanos).padStart(3, '0');
}

/** Base64 of the unscaled value, big-endian in two's complement. */
export function decodeDecimal(value: JsonValue | undefined, scale: number): LosslessNumber | undefined {
  const bytes = typeof value === 'string' ? parseBase64(value) : undefined;
  if (
    !bytes?.length ||
    bytes.length > MAX_DECIMAL_BYTES ||
    !Number.isInteger(scale) ||
    Math.abs(scale) > MAX_SCALE
  )
    return undefined;
  const unscaled = fromTwosComplement(bytes);
  return new LosslessNumber(
    scale < 0 ? String(unscaled * 10n ** BigInt(-scale)) : formatDecimal(unscaled, scale),
  );
}

/** `{"scale", "value"}`, for a numeric column that declares no scale. */
export function decodeVariableDecimal(value: JsonValue): LosslessNumber | undefined {
  return isJsonObject(value) && typeof value.scale === 'number'
    ? decodeDecimal(value.value, value.scale)
    : undefined;
}

const PLACEHOLDER = '__debezium_unavailable_value';
const PLACEHOLDER_BYTES = Buffer.from(PLACEHOLDER);
export const PLACEHOLDER_TEXTS = new Set<JsonValue | undefined>([
  PLACEHOLDER,
  PLACEHOLDER_BYTES.toString('base64'),
  PLACEHOLDER_BYTES.toString('base64url'),
  `${PLACEHOLDER_BYTES.toString('base64url')}==`,
  PLACEHOLDER_BYTES.toString('hex'),
  JSON.stringify({ [PLACEHOLDER]: PLACEHOLDER }),
]);
/** Java's name-based UUID of the placeholder, which stands in for an array of UUIDs. */
const PLACEHOLDER_UUID = 'b68a35a7-17ad-35b3-af2a-ae46edb4545a';

/** What a connector sends for a large value that an update left unchanged. */
export function isUnavailable(value: JsonValue | undefined): boolean {
  if (isJsonObject(value)) return value[PLACEHOLDER] === PLACEHOLDER;
  if (!isList(value)) return typeof value === 'string' && value.length < 100 && PLACEHOLDER_TEXTS.has(value);
  if (value.length === 1) return PLACEHOLDER_TEXTS.has(value[0]) || value[0] === PLACEHOLDER_UUID;
  return (
    value.length === PLACEHOLDER_BYTES.length && PLACEHOLDER_BYTES.every((byte, at) => value[at] === byte)
  );
}
