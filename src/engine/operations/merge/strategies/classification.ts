import type { Relation } from '../../../sql/session.js';
import { columnsOf, named } from '../../../sql/columns.js';
import type { StateUpdate } from '../../../commit/lasting-state.js';
import type { RowEdits } from '../../../commit/row-edits.js';
import { columnAt, type Merge, sameKey } from '../bind/merge.js';
import type { TargetMatch } from '../bind/target-match.js';

/** What one of the merge strategies makes of a batch. */
export interface Classification {
  readonly edits: RowEdits;
  readonly match: Pick<TargetMatch, 'scanned' | 'dependsOn'>;
  /** How many events were classified: the new, updated, deleted and unchanged ones. */
  readonly considered: number;
  /** The unchanged events, with columns `s0…`. */
  readonly unchanged: string;
  readonly state?: readonly StateUpdate[];
  readonly annotations?: Readonly<Record<string, string>>;
}

/** An event `s` beside a target row `t`, as `s0…`, `t0…` and the target row's place. */
export function pairedColumns(merge: Merge): string {
  const source = named(columnsOf(merge.columns, 's.c'), 's');
  return [...source, ...named(columnsOf(merge.schema, 't.c'), 't'), 't._file', 't._pos', 't._row_id'].join(
    ', ',
  );
}

/** With nothing to match, a join would only cost the source its order. */
export function joinTarget(merge: Merge, match: TargetMatch, rows = match.matched): string {
  return `LEFT JOIN ${rows} t ON ${match.target.files.length === 0 ? 'FALSE' : sameKey(merge, 's.c', 't.c')}`;
}

/** Unchanged rows are shown as the source gave them. */
export function unchangedRows(merge: Merge, from: string): Relation {
  const columns = merge.supplied.toSorted((left, right) => left - right);
  return {
    fields: columns.map((index) => ({ ...columnAt(merge, index), nullable: true })),
    from: `(SELECT ${named(columns.map((index) => `s${index}`)).join(', ')} FROM ${from} u)`,
  };
}

/**
 * Stores a step's result, since later steps read it more than once. A first load is left to stream from its
 * source instead, however large it is, unless its values could differ from one reading to the next.
 */
export async function settle(merge: Merge, match: TargetMatch, query: string): Promise<string> {
  const streams =
    match.target.files.length === 0 && !merge.options.on_insert_set && !merge.options.delete_when;
  return streams ? `(${query})` : merge.session.materialize(query);
}
