import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { mapConcurrently } from '../../../common/collections.js';
import { type Entry, FileContent, versionKey } from '../manifests/manifest.js';
import type { IcebergSnapshot } from '../read/iceberg-snapshot.js';
import { deletedPositions } from '../read/position-deletes.js';
import { writeDeletes } from './delete-writer.js';
import type { Draft, FileEdit } from './draft.js';
import { withoutDangling } from './row-changes.js';

const PARALLEL_COPIES = 4;

/**
 * A file comes back under a new name. Iceberg's library deletes a file when the snapshot that removed it
 * expires, without looking whether a later one has added it again.
 */
async function addCopy(draft: Draft, { file, specId, sequence }: Entry): Promise<Entry> {
  const { store, paths } = draft.state;
  const location = draft.reserve(
    paths.dataFolder,
    (unique) => `${unique}-restored.${file.file_format.toLowerCase()}`,
  );
  const scratch = await mkdtemp(join(tmpdir(), 'varve-restore-'));
  try {
    await store.download(paths.locate(file.file_path), join(scratch, 'file'));
    await store.moveIn(join(scratch, 'file'), location);
  } finally {
    await rm(scratch, { recursive: true, force: true });
  }
  // With its old sequence number, the same equality deletes apply as did then.
  return draft.addedEntry(specId, { ...file, file_path: paths.record(location) }, sequence);
}

function heldBy(...lists: readonly (readonly Entry[])[]): (entry: Entry) => boolean {
  const keys = new Set(lists.flat().map(versionKey));
  return (entry) => keys.has(versionKey(entry));
}

/** The edit after which the table has exactly the rows of `target`. */
export async function editForRestore(
  draft: Draft,
  base: IcebergSnapshot,
  target: IcebergSnapshot,
): Promise<FileEdit> {
  const [now, then] = await Promise.all([base.entries(), target.entries()]);
  const [isCurrent, isWanted] = [heldBy(now.data, now.deletes), heldBy(then.data, then.deletes)];
  const isEquality = ({ file }: Entry): boolean => file.content === FileContent.equalityDeletes;

  const restored = await mapConcurrently(then.data, PARALLEL_COPIES, async (old) => {
    const deletes = then.index.applyingTo(old);
    const lost = deletes.filter((entry) => !isEquality(entry) && !(isCurrent(old) && isCurrent(entry)));
    const data = isCurrent(old) ? old : await addCopy(draft, old);
    // A vector would hide the position delete files that remain.
    const rewritten = lost.length > 0 && draft.state.json['format-version'] >= 3 ? deletes : lost;
    const positions = await deletedPositions(target.state, old, rewritten);
    return { data, positions, copied: data !== old, equality: deletes.filter(isEquality) };
  });
  const lostEquality = [...new Set(restored.flatMap(({ equality }) => equality))].filter(
    (entry) => !isCurrent(entry),
  );
  return withoutDangling(draft, now, {
    added: [
      ...restored.filter(({ copied }) => copied).map(({ data }) => data),
      ...(await mapConcurrently(lostEquality, PARALLEL_COPIES, (entry) => addCopy(draft, entry))),
      ...(await writeDeletes(draft, restored)),
    ],
    removed: [...now.data, ...now.deletes].filter((entry) => !isWanted(entry)),
  });
}
