import { isDeepStrictEqual } from 'node:util';
import type { SourceColumn, SourceTable } from './source-tables.js';

/** What a source table was like when its target last agreed with it. It is stored with the position. */
export type TableLayout = {
  readonly membership: number | null;
  readonly columns: readonly SourceColumn[];
  readonly primaryKey: SourceTable['primaryKey'];
  /** Columns that it had earlier. The target keeps them, and later changes set them to null. */
  readonly retired: readonly SourceColumn[];
  /** The file of the table, or of each partition, by oid. A rewrite makes a new one. */
  readonly files: Readonly<Record<string, number>>;
  /** The options that chose its rows and columns, as text. */
  readonly shaping: string;
};

export function layoutOf(table: SourceTable, shaping: string, earlier: TableLayout | undefined): TableLayout {
  const isGone = ({ name }: SourceColumn): boolean => !table.columns.some((column) => column.name === name);
  return {
    membership: table.membership,
    columns: table.columns,
    primaryKey: table.primaryKey,
    retired: earlier ? [...earlier.retired, ...earlier.columns].filter(isGone) : [],
    files: Object.fromEntries(table.storage.map(({ oid, file }) => [oid, file])),
    shaping,
  };
}

/**
 * The log carries no DDL, and none of the rows that DDL changes. This names a change since `earlier` that may
 * have touched rows, so that the table must be copied again. A column added without a default, a column dropped,
 * a longer `varchar` and an empty new partition touch none.
 */
export function unloggedChange(earlier: TableLayout, table: SourceTable): string | undefined {
  const rewritten = table.storage.some(({ oid, file }) => (earlier.files[oid] ?? file) !== file);
  for (const column of table.columns) {
    const change = columnChange(earlier, column, { rewritten });
    if (change) return `its column "${column.name}" ${change}`;
  }
  // The log's earlier changes name their rows by the old key.
  if (!isDeepStrictEqual(earlier.primaryKey, table.primaryKey)) return 'its primary key has changed';
  if (!table.partitioned) return undefined;
  const kept = table.storage.filter(({ oid }) => oid in earlier.files);
  if (kept.length < Object.keys(earlier.files).length) return 'it lost a partition';
  if (table.storage.some(({ oid, isEmpty }) => !isEmpty && !(oid in earlier.files)))
    return 'it has a new partition with rows';
  return rewritten ? 'a partition was truncated or rewritten' : undefined;
}

function columnChange(
  { columns, retired }: TableLayout,
  column: SourceColumn,
  { rewritten }: { rewritten: boolean },
): string | undefined {
  const same = columns.find(({ number }) => number === column.number);
  if (!same) {
    if ([...columns, ...retired].some(({ name }) => name === column.name))
      return 'was dropped and added again';
    return column.backfilled || rewritten ? 'was added with values' : undefined;
  }
  if (same.name !== column.name) return 'was renamed';
  if (same.labels.some((label) => !column.labels.includes(label))) return 'had a label renamed';
  return rewritten && same.version !== column.version ? 'was rewritten' : undefined;
}
