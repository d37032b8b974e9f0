import { mapConcurrently, sumOf } from '../../../common/collections.js';
import { must } from '../../../common/errors.js';
import {
  encodeManifest,
  encodeManifestList,
  inheritRowIds,
  rowsWithoutIds,
} from '../manifests/manifest-codec.js';
import { type Entry, isLive, ManifestContent, type ManifestRef, Status } from '../manifests/manifest.js';
import { summarizePartitions } from '../manifests/partition-values.js';
import type { NewSnapshotJson } from '../metadata/updates.js';
import { PARALLEL_FILES } from '../table-state.js';
import type { Draft } from './draft.js';
import { manifestContentOf, type ManifestPlan } from './manifest-plan.js';

interface Listed {
  readonly ref: ManifestRef;
  /** Known for a manifest that was just written. */
  readonly entries?: readonly Entry[];
}

async function writeManifest(draft: Draft, entries: readonly Entry[]): Promise<Listed> {
  const { state, sequence } = draft;
  const first = must(entries[0]);
  const spec = state.layout.spec(first.specId);
  const identity = { content: manifestContentOf(first), sequence_number: sequence };
  const bytes = await encodeManifest(entries, identity, spec, state.json);
  const withStatus = (status: number): Entry[] => entries.filter((entry) => entry.status === status);
  const rows = (status: number): number => sumOf(withStatus(status), ({ file }) => file.record_count);
  const ref = {
    content: identity.content,
    sequence_number: sequence,
    manifest_path: await draft.put(state.paths.metadataFolder, (unique) => `${unique}-m.avro`, bytes),
    manifest_length: bytes.length,
    partition_spec_id: spec.id,
    min_sequence_number: Math.min(sequence, ...entries.filter(isLive).map((entry) => entry.sequence)),
    added_snapshot_id: draft.snapshotId,
    added_files_count: withStatus(Status.added).length,
    existing_files_count: withStatus(Status.existing).length,
    deleted_files_count: withStatus(Status.deleted).length,
    added_rows_count: rows(Status.added),
    existing_rows_count: rows(Status.existing),
    deleted_rows_count: rows(Status.deleted),
    partitions: summarizePartitions(
      entries.map(({ file }) => file.partition),
      spec,
    ),
  };
  return { ref, entries };
}

/** Every data manifest without row ids gets a range of them, those from before an upgrade to version 3 too. */
function assignRowIds(manifests: readonly Listed[], first: bigint): { manifests: Listed[]; rows: bigint } {
  let next = first;
  const assigned = manifests.map(({ ref, entries }) => {
    if (ref.content !== ManifestContent.data || typeof ref.first_row_id === 'bigint') return { ref, entries };
    const listed = { ref: { ...ref, first_row_id: next }, entries };
    next += BigInt(
      entries ? rowsWithoutIds(entries) : must(ref.added_rows_count) + must(ref.existing_rows_count),
    );
    return listed;
  });
  return { manifests: assigned, rows: next - first };
}

/** Writes the new manifests and the manifest list, and gives the members of the snapshot that follow from them. */
export async function writeManifests(
  draft: Draft,
  { fresh, kept }: ManifestPlan,
  parentId: string | undefined,
): Promise<Pick<NewSnapshotJson, 'manifest-list' | 'first-row-id' | 'added-rows'>> {
  const { state, snapshotId, sequence } = draft;
  const written = await mapConcurrently(fresh, PARALLEL_FILES, (entries) => writeManifest(draft, entries));
  const all: Listed[] = [...written, ...kept.map((ref) => ({ ref }))];
  const firstRowId = BigInt(state.json['next-row-id'] ?? 0);
  const lineage = state.json['format-version'] >= 3 ? assignRowIds(all, firstRowId) : undefined;
  const manifests = lineage?.manifests ?? all;

  const refs = manifests.map(({ ref }) => ref).sort((left, right) => left.content - right.content);
  const bytes = await encodeManifestList(refs, state.json, {
    'snapshot-id': String(snapshotId),
    'parent-snapshot-id': parentId ?? 'null',
    ...(sequence > 0 && { 'sequence-number': String(sequence) }),
    ...(lineage && { 'first-row-id': String(firstRowId) }),
  });
  const list = await draft.put(
    state.paths.metadataFolder,
    (unique) => `snap-${snapshotId}-${unique}.avro`,
    bytes,
  );

  state.shared.lists.set(state.cacheKey(list), refs);
  for (const { ref, entries } of manifests) {
    if (entries) state.shared.manifests.set(state.manifestKey(ref), inheritRowIds([...entries], ref));
  }
  return {
    'manifest-list': list,
    ...(lineage && { 'first-row-id': firstRowId, 'added-rows': lineage.rows }),
  };
}
