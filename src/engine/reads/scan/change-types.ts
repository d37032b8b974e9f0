import { STRING } from '../../../common/schema.js';
import type { Dialect } from '../../sql/dialect.js';
import { raise } from '../../sql/raise.js';

/** A change file's `_change_type`. One that is null or unknown fails the query, for it can't be guessed. */
export function checkedChangeType(dialect: Dialect, type: string): string {
  const complaint = dialect.literal('A change file has a row with an unknown _change_type.', STRING);
  return `CASE WHEN ${type} IN ('insert', 'delete', 'update_preimage', 'update_postimage') THEN ${type}
    ELSE ${raise(dialect, 'corrupt_table', complaint, STRING)} END`;
}

/** -1 for a change type that removes its row, else 1. */
export function signOf(changeType: string): string {
  return `CASE WHEN ${changeType} IN ('delete', 'update_preimage') THEN -1 ELSE 1 END`;
}
