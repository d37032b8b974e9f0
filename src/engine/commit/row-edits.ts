import { type Field, INT, LONG, STRING } from '../../common/schema.js';
import type { DataFile } from '../../formats/data-file.js';
import type { FileSlice, Session } from '../sql/session.js';
import { named, nullRow } from '../sql/columns.js';
import type { Dialect } from '../sql/dialect.js';
import type { RowSetName } from './write-result.js';
import type { Scalar } from '../../common/values.js';

/** The target's files that a plan reads, each with the slice of its live rows. */
export interface TargetFiles {
  readonly files: readonly DataFile[];
  readonly slices: readonly FileSlice[];
}

/** `missing` is a delete that no source row asked for. */
export type EditLabel = RowSetName | 'missing';

/**
 * One row for each target row that goes, each row that comes, or both at once for an update:
 *
 * - `_file`, `_pos`, `_row_id`: the row that goes, or null
 * - `_add`: whether the row `after0…` comes
 * - `before0…`: the row that goes; on an edit that removes nothing, the row that a review compares it with
 * - `_set`: an `EditLabel`, or null for bookkeeping that nobody counts
 */
export interface RowEdits {
  readonly from: string;
  /** What `_file` counts in. */
  readonly target: TargetFiles;
  /** The columns whose values the job gives. Generated and identity columns outside it are filled in. */
  readonly supplied: ReadonlySet<number>;
  /** A further column, where rows only come and must be stored in the order of their source. */
  readonly sourceOrder?: string;
  readonly labels: Readonly<Record<EditLabel, number>>;
  readonly removalsByFile: ReadonlyMap<number, number>;
  /** Edits that only add, that do both, and that only remove. */
  readonly rowCounts: { readonly inserted: number; readonly updated: number; readonly deleted: number };
}

export interface EditColumns {
  /** SQL for `_set`. */
  readonly label: string;
  /** The alias of a row that `gatherTarget` gave, which goes. */
  readonly removes?: string;
  /** SQL for `_add`. By default, whether `after` is given. */
  readonly adds?: string;
  readonly before?: readonly string[];
  readonly after?: readonly string[];
}

export function label(dialect: Dialect, name: EditLabel | null): string {
  return dialect.literal(name, STRING);
}

/** The select list of an edit. */
export function editColumns(dialect: Dialect, fields: readonly Field[], edit: EditColumns): string {
  const { removes } = edit;
  return [
    `${removes ? `${removes}._file` : dialect.literal(null, INT)} AS _file`,
    `${removes ? `${removes}._pos` : dialect.literal(null, LONG)} AS _pos`,
    `${removes ? `${removes}._row_id` : dialect.literal(null, LONG)} AS _row_id`,
    `${edit.adds ?? (edit.after ? 'TRUE' : 'FALSE')} AS _add`,
    `${edit.label} AS _set`,
    ...named(edit.before ?? nullRow(dialect, fields), 'before'),
    ...named(edit.after ?? nullRow(dialect, fields), 'after'),
  ].join(', ');
}

type UncountedEdits = Pick<RowEdits, 'from' | 'target' | 'supplied' | 'sourceOrder'>;

export async function tallyEdits(session: Session, edits: UncountedEdits): Promise<RowEdits> {
  return withTally(
    edits,
    await session.query(`SELECT _file, _add, _set, count(*) FROM ${edits.from} e GROUP BY 1, 2, 3`),
  );
}

/** `groups` has a row for each `_file`, `_add` and `_set`, with its count. */
export function withTally(edits: UncountedEdits, groups: readonly (readonly Scalar[])[]): RowEdits {
  const labels = { new: 0, updated: 0, unchanged: 0, deleted: 0, missing: 0 };
  const rowCounts = { inserted: 0, updated: 0, deleted: 0 };
  const removalsByFile = new Map<number, number>();
  for (const [file, adds, set, total] of groups) {
    const count = Number(total);
    if (set !== null) labels[set as EditLabel] += count;
    if (file !== null) {
      removalsByFile.set(Number(file), (removalsByFile.get(Number(file)) ?? 0) + count);
      rowCounts[adds ? 'updated' : 'deleted'] += count;
    } else if (adds) {
      rowCounts.inserted += count;
    }
  }
  return { ...edits, labels, rowCounts, removalsByFile };
}

export function changedCounts({ labels }: RowEdits): Record<'new' | 'updated' | 'deleted', number> {
  return { new: labels.new, updated: labels.updated, deleted: labels.deleted + labels.missing };
}
