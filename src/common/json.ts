import { isInteger, LosslessNumber, parse, stringify } from 'lossless-json';

export { LosslessNumber };

/**
 * JSON without rounding. A number is a `number` when that prints back as it was written, a `bigint`
 * when it is a larger integer, and otherwise a `LosslessNumber` that keeps its text (`1.0`, `0.10`).
 */
export type JsonValue =
  null | boolean | number | bigint | LosslessNumber | string | readonly JsonValue[] | JsonObject;

export interface JsonObject {
  readonly [key: string]: JsonValue | undefined;
}

// A number that a double might not print back. A match inside a string only costs the fast path.
const MAYBE_INEXACT = /(?:^|[:,[])\s*(?:-?(?:[\d.]{16}|\d+\.\d*0(?!\d)|[\d.]+[eE]|0\.0{6})|-0(?![.\d]))/;

function parseNumber(text: string): number | bigint | LosslessNumber {
  const value = Number(text);
  if (isInteger(text) && text !== '-0') return Number.isSafeInteger(value) ? value : BigInt(text);
  return String(value) === text ? value : new LosslessNumber(text);
}

export function parseJson(text: string): JsonValue {
  return (MAYBE_INEXACT.test(text) ? parse(text, null, parseNumber) : JSON.parse(text)) as JsonValue;
}

export function stringifyJson(value: unknown): string {
  return stringify(value) ?? 'null';
}

export function isJsonObject(value: unknown): value is JsonObject {
  return (
    typeof value === 'object' && value !== null && !Array.isArray(value) && !(value instanceof LosslessNumber)
  );
}
