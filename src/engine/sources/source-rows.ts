import type { Relation } from '../sql/session.js';

/**
 * A source's rows: `c0…`, and `_row`, a long that is unique and rises in source order.
 * Reading them twice gives the same rows.
 */
export interface SourceRows extends Relation {
  /** The rows also have `_ordinal` (long) and `_committed_at` (timestamp): the source commit that made each. */
  readonly byCommit?: boolean;
  /**
   * Decoded Debezium events, without tombstones. The fields are the row's own columns (the old row's, for a
   * delete). An update that changes a key is a delete and an upsert, which share their `_row`.
   * The rows also have:
   *
   * - `_op`: `upsert`, `delete` or `truncate`
   * - `_position`: text that sorts in log order
   * - `_committed_at`: when the database made the change
   * - `u<i>`, for each index in `unavailable`: true where the event did not carry column `i`
   */
  readonly debezium?: { readonly unavailable: readonly number[] };
}

/** The SQL columns that the rows have besides `c0…`. */
export function bookkeepingColumns({ byCommit, debezium }: SourceRows): string[] {
  if (debezium)
    return ['_row', '_op', '_position', '_committed_at', ...debezium.unavailable.map((index) => `u${index}`)];
  return byCommit ? ['_row', '_ordinal', '_committed_at'] : ['_row'];
}
