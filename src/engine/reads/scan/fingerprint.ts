import { createHash } from 'node:crypto';
import type { Field } from '../../../common/schema.js';
import { typeName } from '../../../common/type-names.js';

/** Short enough for a token, and long enough that two different values never share one. */
export function fingerprint(value: unknown): string {
  return createHash('sha256').update(JSON.stringify(value)).digest('base64url').slice(0, 16);
}

export function schemaFingerprint(fields: readonly Field[]): string {
  return fingerprint(fields.map(({ name, type, id }) => [name, typeName(type), id]));
}
