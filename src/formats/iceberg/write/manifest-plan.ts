import { groupBy, mapConcurrently } from '../../../common/collections.js';
import { optimizesItself } from '../../properties.js';
import { isOn, numberProperty } from '../../table-properties.js';
import {
  type Entry,
  entryKey,
  isData,
  isLive,
  liveFileCount,
  ManifestContent,
  type ManifestRef,
  Status,
} from '../manifests/manifest.js';
import { PARALLEL_FILES, type TableState } from '../table-state.js';
import type { Draft, FileEdit } from './draft.js';

// Removing one file rewrites its manifest, so this bounds the cost of a small commit.
const MAX_ENTRIES = 1000;

export interface ManifestPlan {
  /** The entries of each manifest to write. */
  readonly fresh: readonly (readonly Entry[])[];
  readonly kept: readonly ManifestRef[];
}

export function manifestContentOf(entry: Entry): number {
  return isData(entry) ? ManifestContent.data : ManifestContent.deletes;
}

/** A manifest holds one kind of content under one spec. */
function intoManifests(entries: readonly Entry[]): Entry[][] {
  const groups = groupBy(entries, (entry) => `${manifestContentOf(entry)} ${entry.specId}`);
  return [...groups.values()].flatMap((group) =>
    Array.from({ length: Math.ceil(group.length / MAX_ENTRIES) }, (_, at) =>
      group.slice(at * MAX_ENTRIES, (at + 1) * MAX_ENTRIES),
    ),
  );
}

function dueForMerging(
  { json, layout }: TableState,
  refs: readonly ManifestRef[],
  eager: boolean,
): ManifestRef[] {
  if (!isOn(json.properties, 'commit.manifest-merge.enabled', { byDefault: true })) return [];
  const usual = optimizesItself(json.properties) ? 10 : 100;
  const threshold = eager ? 2 : numberProperty(json.properties, 'commit.manifest.min-count-to-merge', usual);
  const small = refs.filter(
    (ref) =>
      liveFileCount(ref) < MAX_ENTRIES / 2 &&
      layout.spec(ref.partition_spec_id).fields.every(({ type }) => type),
  );
  const groups = groupBy(small, (ref) => `${ref.content} ${ref.partition_spec_id}`);
  return [...groups.values()].filter((group) => group.length >= Math.max(2, threshold)).flat();
}

/** Version 1 lists may lack counts that later versions require, so such a manifest is written anew. */
function lacksCounts(ref: ManifestRef): boolean {
  const rows = [ref.added_rows_count, ref.existing_rows_count, ref.deleted_rows_count];
  return [liveFileCount(ref), ref.deleted_files_count, ...rows].some((count) => !Number.isFinite(count));
}

/** Without its bounds, which are values of rows that may have been deleted in order to erase them. */
function tombstone(draft: Draft, entry: Entry): Entry {
  const file =
    isData(entry) || entry.file.equality_ids
      ? { ...entry.file, lower_bounds: null, upper_bounds: null }
      : entry.file;
  return { ...entry, status: Status.deleted, snapshotId: draft.snapshotId, file };
}

/** Keeps every manifest of the parent that the edit leaves alone, unless small ones have piled up. */
export async function planManifests(
  draft: Draft,
  parent: readonly ManifestRef[],
  { added, removed }: FileEdit,
  mergeEagerly: boolean,
): Promise<ManifestPlan> {
  const { state } = draft;
  const refs = parent.filter((ref) => liveFileCount(ref) > 0);
  const removedKeys = new Set(removed.map(entryKey));
  const isRemoved = (entry: Entry): boolean => isLive(entry) && removedKeys.has(entryKey(entry));
  const stale = await mapConcurrently(
    refs,
    PARALLEL_FILES,
    async (ref) => lacksCounts(ref) || (removed.length > 0 && (await state.entriesOf(ref)).some(isRemoved)),
  );
  const rewritten = new Set([
    ...refs.filter((_, at) => stale[at]),
    ...dueForMerging(state, refs, mergeEagerly),
  ]);
  const survivors = (await state.liveEntries([...rewritten]))
    .filter((entry) => !isRemoved(entry))
    .map((entry) => ({ ...entry, status: Status.existing }));

  // New files stay apart from old ones, being the likeliest to change again. Tombstones with partition values
  // get a manifest of their own, which the next commit drops.
  const tombstones = removed.map((entry) => tombstone(draft, entry));
  const isBare = ({ file }: Entry): boolean => file.partition.length === 0;
  const groups = [
    [...added, ...tombstones.filter(isBare)],
    tombstones.filter((entry) => !isBare(entry)),
    survivors,
  ];
  return { fresh: groups.flatMap(intoManifests), kept: refs.filter((ref) => !rewritten.has(ref)) };
}
