import { isDeepStrictEqual } from 'node:util';
import { unlessThrown } from '../common/errors.js';
import type { JsonValue } from '../common/json.js';
import { canonicalLocation, looksLikeLocation } from '../storage/location.js';
import type { Patterns } from '../storage/rights.js';
import type { Parser } from './environment.js';
import { jsonIn, objectAt, refuseAt, textAt } from './json-setting.js';

/** One entry of `VARVE_ACCESS`. Several may share a name and its rights, as while a key is rotated. */
export interface NamedKey extends Patterns {
  readonly name: string;
  /** In lower-case hex. */
  readonly key_sha256: string;
}

const NAME = /^[\p{L}\p{N}][\p{L}\p{N} _.@+-]{0,99}$/u;
const NAME_PATTERN = /^[\p{L}\p{N}*][\p{L}\p{N}_*-]*(\.[\p{L}\p{N}*][\p{L}\p{N}_*-]*)*$/u;
const SHA256_OF_NOTHING = 'e3b0c44298fc1c149afbf4c8996fb92427ae41e4649b934ca495991b7852b855';
const DIGEST = new RegExp(`^(?!${SHA256_OF_NOTHING})[\\da-f]{64}$`, 'i');

function isPattern(pattern: JsonValue): boolean {
  if (typeof pattern !== 'string') return false;
  if (!looksLikeLocation(pattern)) return NAME_PATTERN.test(pattern);
  return unlessThrown(() => canonicalLocation(pattern.replace(/\/\*+$/, '/')))?.includes('*') === false;
}

function patternsAt(value: JsonValue | undefined, path: string): string[] {
  if (value !== undefined && !Array.isArray(value)) refuseAt(path, 'a list of patterns');
  return ((value ?? []) as JsonValue[]).map((pattern, at) =>
    isPattern(pattern)
      ? (pattern as string)
      : refuseAt(
          `${path}[${at}]`,
          'a table name such as sales.*, or a location prefix such as s3://lake/sales',
        ),
  );
}

function keyAt(value: JsonValue, path: string): NamedKey {
  const { name, key_sha256, read, write } = objectAt(value, path, ['name', 'key_sha256', 'read', 'write']);
  const digits = 'the 64 hex digits that `printf %s "$KEY" | sha256sum` gives for a key that is not empty';
  return {
    name: textAt(name, `${path}.name`, NAME, 'a name of up to 100 letters, digits, spaces and "_.@+-"'),
    key_sha256: textAt(key_sha256, `${path}.key_sha256`, DIGEST, digits).toLowerCase(),
    read: patternsAt(read, `${path}.read`),
    write: patternsAt(write, `${path}.write`),
  };
}

export const namedKeys: Parser<readonly NamedKey[]> = (text) => {
  const given = jsonIn(text);
  if (!Array.isArray(given))
    throw new Error('must be a JSON list, as in [{"name": "ana", "key_sha256": "…", "read": ["*"]}].');
  const keys = (given as JsonValue[]).map((value, at) => keyAt(value, `[${at}]`));
  for (const [at, { name, key_sha256, read, write }] of keys.entries()) {
    const earlier = keys.slice(0, at);
    if (earlier.some((key) => key.key_sha256 === key_sha256))
      refuseAt(`[${at}].key_sha256`, 'a key of its own');
    if (earlier.some((key) => key.name === name && !isDeepStrictEqual([key.read, key.write], [read, write])))
      refuseAt(`[${at}]`, 'another name, or the same rights as the earlier key of this name');
  }
  return keys;
};
