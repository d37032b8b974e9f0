import { isNested, sparkType } from './coercion.js';
import type { Site, Value } from './value.js';

// Nested replacements multiply a string's length, and DuckDB's memory limit does not count strings under
// construction. So the length is estimated from the text, before any row is read.

export const MAX_PADDED_LENGTH = 10_000;

const ASSUMED_LENGTH = 16;
const MAX_ESTIMATE = 200_000;

function lengthOf(value: Value | undefined): number {
  if (typeof value?.constant === 'string') return Buffer.byteLength(value.constant);
  return value ? (value.length ?? ASSUMED_LENGTH) : 0;
}

function estimate(name: string, args: readonly Value[]): number {
  const [first, second, third] = args;
  const total = args.reduce((sum, arg) => sum + lengthOf(arg), 0);
  switch (name) {
    case 'replace':
      return (
        lengthOf(first) * Math.max(1, lengthOf(third) / Math.max(1, second?.constant ? lengthOf(second) : 1))
      );
    case 'regexp_replace':
      return lengthOf(first) * Math.max(1, lengthOf(third));
    case 'concat_ws':
      return (
        total + lengthOf(first) * args.reduce((sum, arg) => sum + (isNested(arg.type) ? lengthOf(arg) : 1), 0)
      );
    case 'hex':
      return total * 2;
    case 'lpad':
    case 'rpad':
      return Math.min(
        MAX_PADDED_LENGTH,
        typeof second?.constant === 'bigint' ? Math.abs(Number(second.constant)) : Infinity,
      );
    default:
      return total;
  }
}

/** Notes about how long a call's result is, and refuses one that would be huge. */
export function withLength(site: Site, result: Value, args: readonly Value[]): Value {
  if (!isNested(result.type) && !['string', 'binary'].includes(sparkType(result.type).kind)) return result;
  const length = estimate(site.name, args);
  if (length > MAX_ESTIMATE)
    site.refuse('it could build a very long string. Nest fewer or shorter replacements.');
  return { ...result, length };
}
