import { indexOfColumn } from '../../../common/schema.js';
import type { DataFile, ParquetFile } from '../../../formats/data-file.js';
import type {
  ColumnMatching,
  Commit,
  FileChange,
  SnapshotInfo,
  Table,
  TableMetadata,
} from '../../../formats/table.js';
import { CHANGE_TYPE, changeHintsOf } from '../scan/change-hints.js';
import { statesOf } from '../scan/changed-rows.js';
import { type FilePresence, unlessGone } from '../scan/file-presence.js';
import { driftBetween } from '../scan/schema-drift.js';

/** Where one commit's changed rows are found. */
export type Step = { readonly info: SnapshotInfo } & (
  | { readonly kind: 'compaction' }
  /** The writer listed them, in change hints or change files. */
  | { readonly kind: 'recorded'; readonly files: readonly ParquetFile[]; readonly matching: ColumnMatching }
  | { readonly kind: 'diff'; readonly changes: readonly FileChange[] }
);

/** A reading of one table's past, in one of its schemas. */
export interface HistoryView {
  readonly table: Table;
  readonly metadata: TableMetadata;
  readonly presence: FilePresence;
  /** Given when only some rows matter. Other files are left out of the steps, and may be gone. */
  readonly mayHold?: ((file: DataFile) => boolean) | undefined;
}

export function readableIn({ metadata }: HistoryView, written: TableMetadata): boolean {
  return driftBetween(written, metadata).kind !== 'retyped';
}

/** The cheapest way to read the commit that is still there; undefined if there is none. */
export async function stepOf(view: HistoryView, commit: Commit): Promise<Step | undefined> {
  const { table, metadata, presence, mayHold } = view;
  const { info } = commit;
  const written = await unlessGone(commit.metadata());
  if (!written || !readableIn(view, written)) return undefined;
  // One file cannot hold both the table's `_change_type` and the writer's.
  const mayBeRecorded = [written, metadata].every(
    ({ schema }) => indexOfColumn(schema, CHANGE_TYPE.name) < 0,
  );

  const matters = (change: FileChange): boolean => !mayHold || statesOf(change).some(mayHold);
  // Recorded changes have no statistics, but the commit's data files do.
  if (mayHold && (await unlessGone(commit.content()))?.files.some(matters) === false)
    return { info, kind: 'diff', changes: [] };

  const hints = changeHintsOf(table.location, info);
  if (mayBeRecorded && hints && (await presence.hasAll(hints.files))) {
    return { info, kind: 'recorded', files: hints.files, matching: metadata.matching };
  }
  const content = await unlessGone(commit.content());
  if (!content) return undefined;
  if (content.compaction) return { info, kind: 'compaction' };
  if (mayBeRecorded && content.changeFiles.length > 0 && (await presence.hasAll(content.changeFiles))) {
    // Other writers give `_change_type` no field id.
    return { info, kind: 'recorded', files: content.changeFiles, matching: 'name' };
  }
  const changes = content.files.filter(matters);
  return (await presence.hasAll(changes.flatMap(statesOf))) ? { info, kind: 'diff', changes } : undefined;
}
