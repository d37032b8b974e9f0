import { isInteger, parse, stringify } from 'lossless-json';

// No shorter run of digits can pass 2^53. A match inside a string only costs the fast path.
const MAYBE_LONG = /\d{16}/;

function parseNumber(text: string): number | bigint {
  const value = Number(text);
  return isInteger(text) && !Number.isSafeInteger(value) ? BigInt(text) : value;
}

/** Like `JSON.parse`, but an integer that a `number` would round is a `bigint`. */
export function parseJson(text: string): unknown {
  return MAYBE_LONG.test(text) ? parse(text, null, parseNumber) : JSON.parse(text);
}

/** Spells, as Varve does, the values that `JSON.stringify` would turn into `null` or `{}`. */
function spell(_key: string, value: unknown): unknown {
  if (typeof value === 'number' && !Number.isFinite(value)) return String(value);
  if (value instanceof Map) return [...value].map(([key, item]: unknown[]) => ({ key, value: item }));
  if (value instanceof Set) return [...(value as Set<unknown>)];
  if (value instanceof Uint8Array)
    return btoa(Array.from(value, (byte) => String.fromCharCode(byte)).join(''));
  return value;
}

/** Like `JSON.stringify`, but a `bigint` is a number with all its digits. */
export function stringifyJson(value: unknown, indent?: number): string {
  return stringify(value, spell, indent) ?? 'null';
}
