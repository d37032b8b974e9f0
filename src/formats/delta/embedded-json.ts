import { unlessThrown } from '../../common/errors.js';
import { isJsonObject, type JsonObject, type JsonValue, parseJson } from '../../common/json.js';

/** An object that the log holds as text, such as statistics. Empty when the text is missing or broken. */
export function parseObject(
  text: string | null | undefined,
  parse: (text: string) => unknown = parseJson,
): JsonObject {
  const parsed = unlessThrown(() => parse(text ?? '{}'));
  return isJsonObject(parsed) ? parsed : {};
}

/** Never an inherited member, whatever a column is named. */
export function memberOf(object: JsonValue | undefined, name: string): JsonValue | undefined {
  return isJsonObject(object) && Object.hasOwn(object, name) ? object[name] : undefined;
}
