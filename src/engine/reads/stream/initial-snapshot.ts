import { mapConcurrently, sumOf } from '../../../common/collections.js';
import type { DataFile } from '../../../formats/data-file.js';
import type { SnapshotInfo, Table } from '../../../formats/table.js';
import { checkPresence, unlessGone } from '../scan/file-presence.js';
import { byLocation } from '../scan/slices.js';
import type { Part, Unit } from './units.js';

const PARALLEL_COMMITS = 16;

/** Older files come first, so that a reader who keeps each key's last row keeps its newest. */
export async function snapshotUnit(table: Table, info: SnapshotInfo, byCommit: boolean): Promise<Unit> {
  const snapshot = info.id === table.current.info?.id ? table.current : await table.snapshot(info);
  const files = await snapshot.files();
  const appended = byCommit ? await unlessGone(appendedParts(table, info, files)) : undefined;
  return {
    info,
    metadata: snapshot.metadata,
    parts: appended ?? files.toSorted(oldestFirst).map((file) => ({ kind: 'live', slice: { file } })),
  };
}

function oldestFirst(left: DataFile, right: DataFile): number {
  return (left.writeOrder ?? 0) - (right.writeOrder ?? 0) || byLocation(left, right);
}

/**
 * The snapshot's rows in the files that first held them, since a compaction mixes commits. Undefined once a
 * commit has removed rows, or a vacuum one of those files.
 */
async function appendedParts(
  table: Table,
  info: SnapshotInfo,
  liveFiles: readonly DataFile[],
): Promise<Part[] | undefined> {
  let onlyAppends = true;
  const added = await mapConcurrently(
    await table.commits(undefined, info),
    PARALLEL_COMMITS,
    async (commit) => {
      const changes = onlyAppends ? (await commit.content()).files : [];
      if (changes.some(({ before }) => before)) onlyAppends = false;
      return changes
        .flatMap(({ after }) => after ?? [])
        .sort(byLocation)
        .map((file) => ({ kind: 'live' as const, slice: { file }, addedBy: commit.info }));
    },
  );
  if (!onlyAppends) return undefined;
  const parts = added.flat();
  const live = new Set(liveFiles.map(({ location }) => location));
  const files = parts.map(({ slice }) => slice.file);
  const compacted = files.filter(({ location }) => !live.has(location));
  // A commit that calls itself a compaction may yet have added rows.
  const addsUp = compacted.length > 0 ? rowsIn(files) === rowsIn(liveFiles) : files.length === live.size;
  if (!addsUp) return undefined;
  return (await checkPresence(table.store).hasAll(compacted)) ? parts : undefined;
}

/** NaN, which equals nothing, when a file has no count. */
function rowsIn(files: readonly DataFile[]): number {
  return sumOf(files, ({ recordCount }) => recordCount ?? NaN);
}
