import { LRUCache } from 'lru-cache';
import { mapConcurrently, sumOf } from '../../common/collections.js';
import type { Positions } from '../../common/positions.js';
import type { ObjectStore } from '../../storage/object-store.js';
import type { ParquetIO } from '../format.js';
import { encrypted } from './errors.js';
import { decodeManifest, decodeManifestList, describeManifest } from './manifests/manifest-codec.js';
import { type Entry, isLive, liveFileCount, type ManifestRef } from './manifests/manifest.js';
import type { Metadata, MetadataJson, SnapshotRecord } from './metadata/metadata.js';
import { TableLayout } from './metadata/table-layout.js';
import { TablePaths } from './table-paths.js';

export const PARALLEL_FILES = 16;
const MEGABYTE = 2 ** 20;

export type PositionsByFile = ReadonlyMap<string, Positions>;

/** Immutable files, bounded by a rough measure of their memory. Readers of one file share one load, given as `context`. */
function loadingCache<T extends object>(maxSize: number, bytesOf: (value: T) => number) {
  return new LRUCache<string, T, () => Promise<T>>({
    maxSize,
    sizeCalculation: (value) => 500 + bytesOf(value),
    fetchMethod: (_key, _stale, { context: load }) => load(),
    // Or an eviction would fail the readers that wait.
    ignoreFetchAbort: true,
  });
}

/** What all tables of one format or catalog share. */
export class SharedResources {
  readonly lists = loadingCache<readonly ManifestRef[]>(32 * MEGABYTE, (refs) => refs.length * 400);
  readonly manifests = loadingCache<readonly Entry[]>(192 * MEGABYTE, (entries) =>
    sumOf(entries, ({ file }) => 700 + 450 * (file.value_counts?.length ?? 0)),
  );
  readonly positions = loadingCache<PositionsByFile>(64 * MEGABYTE, (byFile) =>
    sumOf(byFile.values(), (positions) => 300 + positions.byteLength),
  );

  constructor(readonly parquet: ParquetIO) {}
}

/** One metadata file, and the way to the manifests below it. */
export class TableState {
  readonly json: MetadataJson;
  readonly layout: TableLayout;
  readonly paths: TablePaths;

  constructor(
    readonly metadata: Metadata,
    root: string,
    readonly store: ObjectStore,
    readonly shared: SharedResources,
  ) {
    this.json = metadata.json;
    if (this.json.properties['encryption.key-id'] !== undefined) throw encrypted();
    this.layout = new TableLayout(this.json);
    this.paths = new TablePaths(root, this.json);
  }

  with(metadata: Metadata): TableState {
    return new TableState(metadata, this.paths.root, this.store, this.shared);
  }

  /** The UUID keeps a table apart from one that is later made in its place. */
  cacheKey(path: string): string {
    return `${this.json['table-uuid']} ${this.paths.root} ${path}`;
  }

  manifestKey(ref: ManifestRef): string {
    return this.cacheKey(`${ref.manifest_path} ${ref.manifest_length} ${manifestInheritance(ref)}`);
  }

  read(recordedPath: string): Promise<Buffer> {
    return this.store.read(this.paths.locate(recordedPath));
  }

  async manifestsOf(snapshot: SnapshotRecord | undefined): Promise<readonly ManifestRef[]> {
    if (!snapshot) return [];
    if (snapshot.encrypted) throw encrypted();
    const { id, manifests } = snapshot;
    const load = async (): Promise<ManifestRef[]> =>
      typeof manifests === 'string'
        ? decodeManifestList(await this.read(manifests), manifests, snapshot)
        : mapConcurrently(manifests, PARALLEL_FILES, async (path) =>
            describeManifest(await this.read(path), path, id),
          );
    return this.shared.lists.forceFetch(this.cacheKey(String(manifests)), { context: load });
  }

  async entriesOf(ref: ManifestRef): Promise<readonly Entry[]> {
    if (ref.key_metadata?.length) throw encrypted();
    const load = async (): Promise<Entry[]> =>
      decodeManifest(await this.read(ref.manifest_path), ref, this.layout.spec(ref.partition_spec_id));
    return this.shared.manifests.forceFetch(this.manifestKey(ref), { context: load });
  }

  async allEntries(refs: readonly ManifestRef[]): Promise<Entry[]> {
    return (await mapConcurrently(refs, PARALLEL_FILES, (ref) => this.entriesOf(ref))).flat();
  }

  async liveEntries(refs: readonly ManifestRef[]): Promise<Entry[]> {
    return (await this.allEntries(refs.filter((ref) => liveFileCount(ref) > 0))).filter(isLive);
  }
}

/** One manifest file means different entries under lists that pass down different values. */
function manifestInheritance(ref: ManifestRef): string {
  return `${ref.sequence_number} ${ref.added_snapshot_id} ${ref.first_row_id ?? ''}`;
}
