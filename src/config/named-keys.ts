import { isDeepStrictEqual } from 'node:util';
import { isJsonObject, type JsonValue } from '../common/json.js';
import { canonicalLocation, looksLikeLocation } from '../storage/location.js';
import type { Patterns } from '../storage/rights.js';
import type { Parser } from './environment.js';

/** One entry of `VARVE_ACCESS`. Several may share a name and its rights, as while a key is rotated. */
export interface NamedKey extends Patterns {
  readonly name: string;
  /** In lower-case hex. */
  readonly key_sha256: string;
}

const MEMBERS = ['name', 'key_sha256', 'read', 'write'];
const NAME = /^[\p{L}\p{N}][\p{L}\p{N} _.@+-]{0,99}$/u;
const NAME_PATTERN = /^[\p{L}\p{N}*][\p{L}\p{N}_*-]*(\.[\p{L}\p{N}*][\p{L}\p{N}_*-]*)*$/u;
const SHA256_OF_NOTHING = 'e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855';

/** No message may quote a value: a key may have been pasted in place of its digest. */
function refuse(path: string, expected: string): never {
  throw new Error(`needs ${expected} at ${path}.`);
}

function isPattern(pattern: JsonValue): boolean {
  if (typeof pattern !== 'string') return false;
  if (!looksLikeLocation(pattern)) return NAME_PATTERN.test(pattern);
  try {
    return !canonicalLocation(pattern.replace(/\/\*+$/, '/')).includes('*');
  } catch {
    return false;
  }
}

function patternsAt(value: JsonValue | undefined, path: string): string[] {
  if (value !== undefined && !Array.isArray(value)) refuse(path, 'a list of patterns');
  return ((value ?? []) as JsonValue[]).map((pattern, at) =>
    isPattern(pattern)
      ? (pattern as string)
      : refuse(
          `${path}[${at}]`,
          'a table name such as sales.*, or a location prefix such as s3://lake/sales',
        ),
  );
}

function keyAt(value: JsonValue, path: string): NamedKey {
  if (!isJsonObject(value) || Object.keys(value).some((member) => !MEMBERS.includes(member)))
    refuse(path, `an object of ${MEMBERS.join(', ')}`);
  const { name, key_sha256: digest } = value;
  if (typeof name !== 'string' || !NAME.test(name))
    refuse(`${path}.name`, 'a name of up to 100 letters, digits, spaces and "_.@+-"');
  if (
    typeof digest !== 'string' ||
    !/^[\da-f]{64}$/i.test(digest) ||
    digest.toLowerCase() === SHA256_OF_NOTHING
  )
    refuse(
      `${path}.key_sha256`,
      'the 64 hex digits that `printf %s "$KEY" | sha256sum` gives for a key that is not empty',
    );
  return {
    name,
    key_sha256: digest.toLowerCase(),
    read: patternsAt(value.read, `${path}.read`),
    write: patternsAt(value.write, `${path}.write`),
  };
}

export const namedKeys: Parser<readonly NamedKey[]> = (text) => {
  let given: unknown;
  try {
    given = JSON.parse(text);
  } catch {
    given = undefined;
  }
  if (!Array.isArray(given))
    throw new Error('must be a JSON list, as in [{"name": "ana", "key_sha256": "…", "read": ["*"]}].');
  const keys = (given as JsonValue[]).map((value, at) => keyAt(value, `[${at}]`));
  for (const [at, { name, key_sha256, read, write }] of keys.entries()) {
    const earlier = keys.slice(0, at);
    if (earlier.some((key) => key.key_sha256 === key_sha256))
      refuse(`[${at}].key_sha256`, 'a key of its own');
    if (earlier.some((key) => key.name === name && !isDeepStrictEqual([key.read, key.write], [read, write])))
      refuse(`[${at}]`, 'another name, or the same rights as the earlier key of this name');
  }
  return keys;
};
