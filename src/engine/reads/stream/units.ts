import { mapConcurrently, REQUESTS_AT_ONCE } from '../../../common/collections.js';
import { must, VarveError } from '../../../common/errors.js';
import { indexOfColumn } from '../../../common/schema.js';
import type { DataFile, ParquetFile } from '../../../formats/data-file.js';
import type { Commit, FileChange, SnapshotInfo, Table, TableMetadata } from '../../../formats/table.js';
import { CHANGE_TYPE, changeHintsOf } from '../scan/change-hints.js';
import type { StreamMode } from '../../requests/index.js';
import { type ChangedRows, changedRows } from '../scan/changed-rows.js';
import type { Session } from '../../sql/session.js';
import { byLocation, type DataSlice } from '../scan/live-rows.js';

/** One file's share of a stream. */
export type Part =
  | { readonly kind: 'insert' | 'delete'; readonly slice: DataSlice }
  /** Its live rows, as inserts. Its deletes are read only when the stream gets to it. */
  | { readonly kind: 'live'; readonly slice: { readonly file: DataFile }; readonly addedBy?: SnapshotInfo }
  /** Files whose rows say how they changed. */
  | { readonly kind: 'change-file' | 'hint'; readonly slice: { readonly file: ParquetFile } };

/** A commit, or the initial snapshot, as one mode sees it. The parts' order is the same on every replica. */
export interface Unit {
  readonly info: SnapshotInfo;
  readonly metadata: TableMetadata;
  readonly parts: readonly Part[];
  /** Set when the stream may not pass it. */
  readonly refusal?: VarveError;
}

type Content = Pick<Unit, 'parts' | 'refusal'>;

export async function commitUnits(
  session: Session,
  table: Table,
  mode: StreamMode,
  commits: readonly Commit[],
): Promise<Unit[]> {
  const loaded = await mapConcurrently(commits, REQUESTS_AT_ONCE, async (commit) => {
    const metadata = await commit.metadata();
    const recorded = mode === 'read_change_feed' ? await recordedParts(table, commit, metadata) : undefined;
    const changes = recorded ? [] : (await commit.content()).files;
    // Only the feed shows the rows of removed files, whose delete files a vacuum may have taken.
    const dropped = mode === 'read_change_feed' ? [] : changes.filter(dropsFile);
    const dropsRows = dropped.some(({ before }) => before?.recordCount !== 0);
    return {
      commit,
      metadata,
      recorded,
      dropsRows,
      changes: dropped.length > 0 ? changes.filter((change) => !dropsFile(change)) : changes,
    };
  });
  const { matching } = table.current.metadata;
  const rows = await changedRows(
    session,
    table.store,
    matching,
    loaded.map(({ changes }) => changes),
  );
  return loaded.map(({ commit: { info }, metadata, recorded, dropsRows }, index) => ({
    info,
    metadata,
    ...(recorded ? { parts: recorded } : contentOf(mode, info, must(rows[index]), dropsRows)),
  }));
}

function dropsFile({ after }: FileChange): boolean {
  return !after;
}

async function recordedParts(
  table: Table,
  commit: Commit,
  { schema }: TableMetadata,
): Promise<Part[] | undefined> {
  if (indexOfColumn(schema, CHANGE_TYPE.name) >= 0) return undefined;
  const hints = changeHintsOf(table.location, commit.info);
  const files = hints?.areFeed ? hints.files : (await commit.content()).changeFiles;
  const kind = hints?.areFeed ? 'hint' : 'change-file';
  return files.length > 0 ? files.toSorted(byLocation).map((file) => ({ kind, slice: { file } })) : undefined;
}

function contentOf(
  mode: StreamMode,
  info: SnapshotInfo,
  { removed, added }: ChangedRows,
  dropsRows: boolean,
): Content {
  const partsOf = (kind: 'insert' | 'delete', slices: readonly DataSlice[]): Part[] =>
    slices.toSorted((left, right) => byLocation(left.file, right.file)).map((slice) => ({ kind, slice }));
  const inserts = partsOf('insert', added);
  if (mode === 'read_change_feed') return { parts: [...partsOf('delete', removed), ...inserts] };
  if (!dropsRows && removed.length === 0) return { parts: inserts };
  if (mode === 'ignore_changes') return { parts: inserts };
  const onlyRemoves = added.length === 0;
  if (mode === 'skip_change_commits' || (mode === 'ignore_deletes' && onlyRemoves)) return { parts: [] };
  return { parts: [], refusal: nonAppendChange(mode, info, onlyRemoves) };
}

function nonAppendChange(
  mode: StreamMode,
  { id, ordinal, operation }: SnapshotInfo,
  onlyRemoves: boolean,
): VarveError {
  const modes = [
    ...(onlyRemoves ? ['ignore_deletes'] : []),
    'ignore_changes',
    'skip_change_commits',
    'read_change_feed',
  ];
  return new VarveError(
    'non_append_change',
    `Commit ${id} (ordinal ${ordinal}, ${operation}) ${onlyRemoves ? 'removes rows' : 'removes and adds rows'}, ` +
      `which mode ${mode} does not pass. Use one of ${modes.join(', ')}.`,
    { context: { snapshot_id: id, ordinal, modes } },
  );
}
