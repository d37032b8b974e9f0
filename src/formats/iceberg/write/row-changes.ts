import { mapConcurrently } from '../../../common/collections.js';
import { VarveError } from '../../../common/errors.js';
import { unionPositions } from '../../../common/positions.js';
import { mapInTurns } from '../../../common/turns.js';
import type { DataFile, NewFile } from '../../data-file.js';
import type { TableChange } from '../../transaction.js';
import { contentFile, type Entry, FileContent, isData, referencedFile } from '../manifests/manifest.js';
import { DeleteIndex } from '../read/delete-index.js';
import { deletesId, IcebergFile } from '../read/iceberg-file.js';
import type { IcebergSnapshot, LiveEntries } from '../read/iceberg-snapshot.js';
import { deletedPositions } from '../read/position-deletes.js';
import { PARALLEL_FILES } from '../table-state.js';
import { writeDeletes } from './delete-writer.js';
import type { Draft, FileEdit } from './draft.js';
import { fileMetrics } from './metrics.js';

function dataEntry(draft: Draft, file: NewFile): Entry {
  const { layout, paths, json } = draft.state;
  const { metadata, partitionPlaces } = layout.view();
  const partition = layout.defaultSpec.fields.map(
    (_, place) => file.partition[partitionPlaces.indexOf(place)] ?? null,
  );
  const described = {
    content: FileContent.data,
    file_path: paths.record(file.location),
    file_format: 'PARQUET',
    record_count: file.recordCount,
    file_size_in_bytes: file.size,
  };
  const metrics = fileMetrics(file, metadata.schema, json.properties);
  return draft.addedEntry(layout.defaultSpec.id, contentFile(described, partition, metrics));
}

/** Finds the base's entry for a file that a plan read, perhaps from an earlier snapshot. */
function entryFinder({ data, index }: LiveEntries): (file: DataFile) => Entry {
  const byPath = new Map(data.map((entry) => [entry.file.file_path, entry]));
  return (file) => {
    const entry = file instanceof IcebergFile ? byPath.get(file.entry.file.file_path) : undefined;
    if (entry && deletesId(index.applyingTo(entry)) === (file.deletes?.id ?? '')) return entry;
    throw new VarveError(
      'commit_conflict',
      `Another commit has changed ${file.location}. Send the job again.`,
    );
  };
}

/** The edit, also removing the delete files that it leaves without any data file to apply to. */
export async function withoutDangling(draft: Draft, base: LiveEntries, edit: FileEdit): Promise<FileEdit> {
  const removed = new Set(edit.removed);
  const kept = base.deletes.filter((entry) => !removed.has(entry));
  if (kept.length === 0) return edit;
  const index = new DeleteIndex(
    [...kept, ...edit.added.filter((entry) => !isData(entry))],
    draft.state.layout,
  );
  const data = [...base.data.filter((entry) => !removed.has(entry)), ...edit.added.filter(isData)];
  const dangling = new Set(kept);
  await mapInTurns(data, (entry) => index.applyingTo(entry).forEach((deletes) => dangling.delete(deletes)));
  return { added: edit.added, removed: [...removed, ...dangling] };
}

export async function editForChange(
  draft: Draft,
  base: IcebergSnapshot,
  change: TableChange,
): Promise<FileEdit> {
  const added = await mapInTurns(change.add, (file) => dataEntry(draft, file));
  const onlyAdds = change.remove.length + change.deleteRows.length === 0;
  if (onlyAdds && change.operation !== 'optimize') return { added, removed: [] };

  const live = await base.entries();
  const entryOf = entryFinder(live);
  const removed = change.remove.map(entryOf);
  const rowDeletes = change.deleteRows.filter(({ positions }) => positions.length > 0);
  const deletes = await mapConcurrently(rowDeletes, PARALLEL_FILES, async ({ file, positions }) => {
    const data = entryOf(file);
    const earlier = live.index.applyingTo(data);
    const own = earlier.filter((entry) => referencedFile(entry.file) !== undefined);
    removed.push(...own);
    // A vector hides every position delete file, those shared with other data files too.
    const folded = draft.state.json['format-version'] >= 3 ? earlier : own;
    return { data, positions: unionPositions([positions, await deletedPositions(base.state, data, folded)]) };
  });
  return withoutDangling(draft, live, {
    added: [...added, ...(await writeDeletes(draft, deletes))],
    removed,
  });
}
