import { type DataType, isFloating } from '../../common/schema.js';

/** The values of an integer or decimal type, unscaled. */
export interface ExactRange {
  readonly scale: number;
  readonly min: bigint;
  readonly max: bigint;
}

const INTEGER_BITS: Partial<Record<DataType['kind'], bigint>> = { byte: 8n, short: 16n, int: 32n, long: 64n };

export function exactRange(type: DataType): ExactRange | undefined {
  if (type.kind === 'decimal') {
    const max = 10n ** BigInt(type.precision) - 1n;
    return { scale: type.scale, min: -max, max };
  }
  const bits = INTEGER_BITS[type.kind];
  return bits === undefined
    ? undefined
    : { scale: 0, min: -(1n << (bits - 1n)), max: (1n << (bits - 1n)) - 1n };
}

/** How many digits may stand before the decimal point. */
export function wholeDigits({ scale, max }: ExactRange): number {
  return String(max).length - scale;
}

/** Whether both are integer or decimal types, and `wide` has the digits of `narrow` on each side of the point. */
export function hasDigitsOf(wide: DataType, narrow: DataType): boolean {
  const [outer, inner] = [exactRange(wide), exactRange(narrow)];
  return !!outer && !!inner && inner.scale <= outer.scale && wholeDigits(inner) <= wholeDigits(outer);
}

export function isNumeric(type: DataType): boolean {
  return isFloating(type) || type.kind === 'decimal' || type.kind in INTEGER_BITS;
}

/** The words that Spark casts to a boolean, in lower case. */
export const BOOLEAN_WORDS: ReadonlyMap<string, boolean> = new Map([
  ...['true', 't', 'yes', 'y', '1'].map((word) => [word, true] as const),
  ...['false', 'f', 'no', 'n', '0'].map((word) => [word, false] as const),
]);
