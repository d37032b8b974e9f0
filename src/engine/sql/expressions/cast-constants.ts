import { type DataType, isFloating, isNanos } from '../../../common/schema.js';
import { floorDiv, MICROS_PER_DAY, parseNanos } from '../../../common/time.js';
import { formatDecimal, parseDecimal } from '../../../common/values.js';
import { asDecimal, isAnyTime, isDatetime, isIntegral, isNumeric } from './coercion.js';
import { readTemporal } from './temporal-text.js';
import type { Folding, Known } from './value.js';

const DECIMAL = '[+-]?(?:\\d+(?:\\.\\d*)?|\\.\\d+)(?:e[+-]?\\d+)?';

/** The strings that Spark casts to numbers. DuckDB takes more, such as `0x10`, `1_000`, and `1.5` for an integer. */
export const NUMBER_TEXT = {
  integer: '([+-]?\\d+)',
  decimal: `(${DECIMAL})`,
  floating: `(${DECIMAL}|[+-]?inf(?:inity)?|nan)[df]?`,
};

/** False and true in turn. */
export const BOOLEAN_WORDS = ['f', 't', 'false', 'true', 'n', 'y', 'no', 'yes', '0', '1'];

function readString(text: string, to: DataType): Known | undefined {
  const is = (pattern: string): boolean => new RegExp(`^${pattern}$`, 'i').test(text);
  if (isDatetime(to) || to.kind === 'time') return readTemporal(text, to.kind);
  if (isNanos(to)) return to.kind === 'timestamp_ns' && /:.*[+-]/.test(text) ? undefined : parseNanos(text);
  if (isIntegral(to)) return is(NUMBER_TEXT.integer) ? BigInt(text) : undefined;
  if (to.kind === 'decimal') return parseDecimal(text, to.scale);
  if (to.kind === 'double') return is(DECIMAL) ? Number(text) : undefined;
  if (to.kind === 'binary') return Buffer.from(text);
  const word = BOOLEAN_WORDS.indexOf(text.toLowerCase());
  return to.kind === 'boolean' && word >= 0 ? word % 2 === 1 : undefined;
}

function betweenNumbers(from: DataType, to: DataType): Folding {
  if (isFloating(from)) {
    return isFloating(to) ? { fold: to.kind === 'float' ? Math.fround : Number, rising: true } : {};
  }
  const { scale } = asDecimal(from);
  if (to.kind === 'double')
    return { fold: (value: bigint) => Number(formatDecimal(value, scale)), rising: true };
  const added = asDecimal(to).scale - scale;
  if (to.kind === 'float' || added < 0) return {};
  return { fold: (value: bigint) => value * 10n ** BigInt(added), rising: true };
}

/** The casts that are done here as well as in the engine: those that conditions commonly need. */
export function castFolding(from: DataType, to: DataType): Folding {
  if (from.kind === 'string') return { fold: (text: string) => readString(text, to) };
  if (isNumeric(from) && isNumeric(to)) return betweenNumbers(from, to);
  if (!isAnyTime(from) || !isAnyTime(to)) return {};
  const unit = (type: DataType): bigint =>
    isNanos(type) ? 1n : 1000n * (type.kind === 'date' ? MICROS_PER_DAY : 1n);
  return { fold: (value: bigint) => floorDiv(value * unit(from), unit(to)), rising: true };
}
