import type { Field } from '../../../common/schema.js';
import { named } from '../../sql/columns.js';
import type { Dialect } from '../../sql/dialect.js';

/** A relation of these fields, and of the `others` in the select list, without rows. */
export function emptyRows(
  dialect: Dialect,
  fields: readonly Field[],
  others: readonly string[] = [],
): string {
  const columns = named(fields.map(({ type }) => dialect.literal(null, type)));
  return `(SELECT ${[...columns, ...others].join(', ')} WHERE FALSE)`;
}
