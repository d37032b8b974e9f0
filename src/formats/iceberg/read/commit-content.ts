import { must, VarveError } from '../../../common/errors.js';
import { mapInTurns } from '../../../common/turns.js';
import { ignoreMissing } from '../../../storage/object-store.js';
import type { CommitContent, FileChange } from '../../table.js';
import {
  type Entry,
  entryKey,
  isData,
  isLive,
  ManifestContent,
  type ManifestRef,
  Status,
  versionKey,
} from '../manifests/manifest.js';
import type { SnapshotRecord } from '../metadata/metadata.js';
import type { TableState } from '../table-state.js';
import { DeleteIndex } from './delete-index.js';
import { deletesId, IcebergFile } from './iceberg-file.js';
import type { IcebergSnapshot } from './iceberg-snapshot.js';

/** The manifests that a commit left alone, and the live entries of the others on either side of it. */
interface Sides {
  readonly shared: readonly ManifestRef[];
  readonly before: readonly Entry[];
  readonly after: readonly Entry[];
}

async function sidesFromParent(
  state: TableState,
  child: SnapshotRecord,
  parent?: SnapshotRecord,
): Promise<Sides> {
  const [old, now] = await Promise.all([state.manifestsOf(parent), state.manifestsOf(child)]);
  const keyOf = (ref: ManifestRef): string => `${ref.sequence_number} ${ref.manifest_path}`;
  const [oldKeys, newKeys] = [new Set(old.map(keyOf)), new Set(now.map(keyOf))];
  const [before, after] = await Promise.all([
    state.liveEntries(old.filter((ref) => !newKeys.has(keyOf(ref)))),
    state.liveEntries(now.filter((ref) => !oldKeys.has(keyOf(ref)))),
  ]);
  return { shared: now.filter((ref) => oldKeys.has(keyOf(ref))), before, after };
}

/**
 * With the parent gone, the commit's own manifests say what it added and deleted. A writer may drop a
 * file without a trace there, so they are believed only if they agree with the snapshot's summary.
 */
async function sidesFromOwnManifests(state: TableState, child: SnapshotRecord): Promise<Sides> {
  const id = BigInt(child.id);
  const refs = await state.manifestsOf(child);
  const entries = await state.allEntries(refs.filter((ref) => ref.added_snapshot_id === id));
  const removed = entries.filter((entry) => entry.status === Status.deleted && entry.snapshotId === id);
  const { operation, 'deleted-data-files': dataFiles, 'removed-delete-files': deleteFiles } = child.summary;
  const counted = operation === 'append' || child.summary['total-data-files'] !== undefined;
  const removedData = removed.filter(isData).length;
  if (
    !counted ||
    removedData !== Number(dataFiles ?? 0) ||
    removed.length - removedData !== Number(deleteFiles ?? 0)
  ) {
    throw new VarveError(
      'history_unavailable',
      `What snapshot ${child.id} changed is no longer known, because its parent has expired. Start from ${child.id}.`,
      { context: { oldest_snapshot_id: child.id } },
    );
  }
  const after = entries.filter(isLive);
  return {
    shared: refs.filter((ref) => ref.added_snapshot_id !== id),
    before: [...after.filter((entry) => entry.snapshotId !== id), ...removed],
    after,
  };
}

async function sidesOf(state: TableState, child: SnapshotRecord, parent?: SnapshotRecord): Promise<Sides> {
  if (!parent && child.parentId !== undefined) return sidesFromOwnManifests(state, child);
  const sides = await sidesFromParent(state, child, parent).catch(ignoreMissing);
  return sides ?? sidesFromOwnManifests(state, child);
}

function missingFrom(others: readonly Entry[], entries: readonly Entry[]): Entry[] {
  const keys = new Set(others.map(versionKey));
  return entries.filter((entry) => !keys.has(versionKey(entry)));
}

async function changedFiles(
  snapshot: IcebergSnapshot,
  { shared, before, after }: Sides,
): Promise<FileChange[]> {
  const { state, view } = snapshot;
  const sharedEntries = (content: number): Promise<Entry[]> =>
    state.liveEntries(shared.filter((ref) => ref.content === content));
  const isDelete = (entry: Entry): boolean => !isData(entry);
  const indexOf = (...lists: Entry[][]): DeleteIndex => new DeleteIndex(lists.flat(), state.layout);

  const [gone, come] = [missingFrom(after, before), missingFrom(before, after)];
  if (gone.length + come.length === 0) return [];
  const pairs = new Map<string, { old?: Entry; now?: Entry }>();
  for (const old of gone.filter(isData)) pairs.set(entryKey(old), { old });
  for (const now of come.filter(isData)) pairs.set(entryKey(now), { ...pairs.get(entryKey(now)), now });

  const changedDeletes = [...gone, ...come].filter(isDelete);
  if (changedDeletes.length > 0) {
    const changed = indexOf(changedDeletes);
    await mapInTurns([...after.filter(isData), ...(await sharedEntries(ManifestContent.data))], (kept) => {
      const reached = !pairs.has(entryKey(kept)) && changed.applyingTo(kept).length > 0;
      if (reached) pairs.set(entryKey(kept), { old: kept, now: kept });
    });
  }

  const sharedDeletes = await sharedEntries(ManifestContent.deletes);
  const oldIndex = indexOf(sharedDeletes, before.filter(isDelete));
  const newIndex = indexOf(sharedDeletes, after.filter(isDelete));
  const changes = await mapInTurns([...pairs.values()], ({ old, now }): FileChange[] => {
    const oldDeletes = old ? oldIndex.applyingTo(old) : [];
    const newDeletes = now ? newIndex.applyingTo(now) : [];
    if (old && now && deletesId(oldDeletes) === deletesId(newDeletes)) return [];
    return [
      {
        ...(old && { before: new IcebergFile(state, view, old, oldDeletes) }),
        ...(now && { after: new IcebergFile(state, view, now, newDeletes) }),
      },
    ];
  });
  return changes.flat();
}

/** Compares the files of two snapshots, so it holds however the writer arranged its manifests. */
export async function commitContent(
  snapshot: IcebergSnapshot,
  parent?: SnapshotRecord,
): Promise<CommitContent> {
  const child = must(snapshot.record);
  const isFirst = child.parentId === undefined;
  if (child.summary.operation === 'replace' && !isFirst)
    return { files: [], changeFiles: [], compaction: true };
  const sides = await sidesOf(snapshot.state, child, parent);
  return { files: await changedFiles(snapshot, sides), changeFiles: [], compaction: false };
}
