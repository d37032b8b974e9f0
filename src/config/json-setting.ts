// Settings that are written in JSON. No message may quote a value: most are hosts or secrets, and a key may have been
// pasted in place of its digest.

import { unlessThrown } from '../common/errors.js';
import { isJsonObject, type JsonObject, type JsonValue } from '../common/json.js';

/** Undefined if it is not JSON. The parser's own message would quote the text. */
export function jsonIn(text: string): JsonValue | undefined {
  return unlessThrown(() => JSON.parse(text) as JsonValue);
}

export function refuseAt(path: string, expected: string): never {
  throw new Error(`needs ${expected} at ${path}.`);
}

export function objectAt(
  value: JsonValue | undefined,
  path: string,
  members?: readonly string[],
): JsonObject {
  if (isJsonObject(value) && Object.keys(value).every((name) => members?.includes(name) ?? true))
    return value;
  return refuseAt(path, members ? `an object of ${members.join(', ')}` : 'a JSON object');
}

export function textAt(value: JsonValue | undefined, path: string, pattern = /./, expected = 'text'): string {
  return typeof value === 'string' && pattern.test(value) ? value : refuseAt(path, expected);
}
