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

/** The start of a number that a double might not print back. Microseconds since 1970 have 16 digits, and are safe. */
const INEXACT = String.raw`-?(?:(?![1-8]\d{15}[^\d.eE])[\d.]{16}|\d+\.\d*0(?!\d)|[\d.]+[eE]|0\.0{6})|-0(?![.\d])`;
const NUMBER = String.raw`-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][-+]?\d+)?`;
// A match inside a string only costs the fast path.
const MAYBE_INEXACT = new RegExp(String.raw`(?:^|[:,[])\s*(?:${INEXACT})`);
const INEXACT_VALUES = new RegExp(String.raw`([:,[]\s*)(?=${INEXACT})(${NUMBER})(?=\s*[,\]}])`, 'g');
const ESCAPED_NUL = String.raw`\u0000`;
const [SPACE, QUOTE] = [0x20, 0x22];

function parseNumber(text: string): number | bigint | LosslessNumber {
  const value = Number(text);
  if (isInteger(text) && text !== '-0') return Number.isSafeInteger(value) ? value : BigInt(text);
  return String(value) === text ? value : new LosslessNumber(text);
}

export function parseJson(text: string): JsonValue {
  if (!MAYBE_INEXACT.test(text)) return JSON.parse(text) as JsonValue;
  return parseMarked(text) ?? (parse(text, null, parseNumber) as JsonValue);
}

/**
 * `JSON.parse` is several times quicker than a parser that keeps numbers, so those pass through it as strings that
 * start with a NUL. A mark that lands inside a string leaves its backslash outside, which does not parse. Undefined
 * then, and whenever a name may be given twice.
 */
function parseMarked(text: string): JsonValue | undefined {
  if (text.includes(ESCAPED_NUL)) return undefined;
  let members = 0;
  const restore = (value: unknown): unknown => {
    if (typeof value === 'string') return value.startsWith('\0') ? parseNumber(value.slice(1)) : value;
    if (typeof value !== 'object' || value === null) return value;
    if (Array.isArray(value)) return value.map(restore);
    const object = value as Record<string, unknown>;
    for (const name in object) {
      members++;
      const restored = restore(object[name]);
      if (restored !== object[name]) object[name] = restored;
    }
    return object;
  };
  try {
    const parsed: unknown = JSON.parse(text.replace(INEXACT_VALUES, `$1"${ESCAPED_NUL}$2"`));
    const value = typeof parsed === 'object' ? (restore(parsed) as JsonValue) : undefined;
    return members === mostMembers(text) ? value : undefined;
  } catch {
    return undefined;
  }
}

/** Counts the colons that may follow a name. */
function mostMembers(text: string): number {
  let count = 0;
  for (let at = text.indexOf(':'); at >= 0; at = text.indexOf(':', at + 1)) {
    const before = text.charCodeAt(at - 1);
    if (before === QUOTE || before <= SPACE) count++;
  }
  return count;
}

export function stringifyJson(value: unknown): string {
  return stringify(value) ?? 'null';
}

export function isJsonObject(value: unknown): value is JsonObject {
  return (
    typeof value === 'object' && value !== null && !Array.isArray(value) && !(value instanceof LosslessNumber)
  );
}
