import type { Micros } from '../common/time.js';
import type { ObjectStore } from '../storage/object-store.js';
import type { DataFile, ParquetFile } from './data-file.js';
import type { FormatName, Snapshot, SnapshotInfo, TableMetadata } from './snapshot.js';
import type { MetadataEdit, Transaction } from './transaction.js';

export type * from './snapshot.js';

/** One file's part in a commit: added, removed, or kept with other deletes. */
export interface FileChange {
  readonly before?: DataFile;
  readonly after?: DataFile;
}

export interface CommitContent {
  /** Files that change rows. Empty for a compaction, and for a commit that only changes metadata. */
  readonly files: readonly FileChange[];
  /** Delta's change files: the table's columns and `_change_type`. */
  readonly changeFiles: readonly ParquetFile[];
  /** It only rearranged rows: `dataChange=false` throughout, or Iceberg's `replace`. */
  readonly compaction: boolean;
}

export interface Commit {
  readonly info: SnapshotInfo;
  /** Loaded on demand, since a reader with change hints never needs it. */
  content(): Promise<CommitContent>;
  /** The table's metadata once this commit has landed. */
  metadata(): Promise<TableMetadata>;
}

export interface ExpiryOptions {
  /** Only says what the expiry would do. */
  readonly dryRun: boolean;
  /** Not one that was forced to be short, so Delta's log keeps the 30 days that other engines expect. */
  readonly routine?: boolean;
}

/** What a vacuum must leave in place. */
export interface Retention {
  readonly retained: readonly SnapshotInfo[];
  readonly expired: number;
  /** Whether a file under the table's root is one that this format may delete and no longer needs. */
  isGarbage(location: string): boolean;
  /** Whether a commit once named this garbage file. Any other may belong to a commit in the making. */
  wasCommitted(location: string): boolean;
}

/** What the service that holds a table does with it, or keeps from its clients. */
export interface Stewardship {
  /** The name of what expires the table's snapshots and deletes its files, where no client may. */
  readonly upkeep?: string;
  /** Why earlier snapshots can't be seen though they have not expired, and the way out. */
  readonly hiddenHistory?: string;
}

/** A table as it was when it was opened. It never changes: open it again to see later commits. */
export interface Table {
  readonly format: FormatName;
  readonly location: string;
  /** Differs between a table and one that is later made in its place. */
  readonly id: string;
  readonly store: ObjectStore;
  readonly current: Snapshot;
  /** How long the table's own properties ask for replaced snapshots to be kept. */
  readonly ownRetention: Micros | undefined;
  readonly stewardship?: Stewardship;

  /** A snapshot id, an ISO 8601 time, a tag or a branch. Throws `snapshot_not_found` or `history_unavailable`. */
  resolve(reference: string): Promise<SnapshotInfo>;
  /**
   * The table for a read that ends at `reference`. Where a schema can change without a snapshot, a tag or a
   * time in the past does not see the changes since the newest one.
   */
  seenAt(reference: string | number | bigint | undefined): Table;
  /** The table in each readable schema that it has had, where a schema can change without a snapshot. */
  schemaVersions(): TableMetadata[];
  /** The current snapshot's surviving ancestry, oldest first, with ordinals above `after`. */
  history(page?: { readonly after?: number; readonly limit?: number }): Promise<SnapshotInfo[]>;
  /** Throws `history_unavailable` when its metadata is gone. Its data files may have been vacuumed even so. */
  snapshot(info: SnapshotInfo): Promise<Snapshot>;
  /**
   * The commits after `from` up to `to`, oldest first, at most `limit`; without `from`, since the table began.
   * `from` itself may have expired. Never a part: throws `not_an_ancestor` or `history_unavailable`.
   */
  commits(from: SnapshotKey | undefined, to: SnapshotInfo, limit?: number): Promise<Commit[]>;
  /** A snapshot is its own ancestor. Undefined when expired snapshots hide the answer. */
  isAncestor(ancestor: SnapshotKey, descendant: SnapshotInfo): Promise<boolean | undefined>;
  /** The number last committed under this name through `TableChange.markers`. */
  marker(name: string): Promise<bigint | undefined>;
  markerNames(): string[];

  /** Starts a commit on `current`. Throws `unsupported_feature` for a table that Varve may not write. */
  begin(edit?: MetadataEdit): Promise<Transaction>;
  /** Gives up the snapshots that were replaced before `cutoff`. */
  expire(cutoff: Micros, options: ExpiryOptions): Promise<Retention>;
}

export type SnapshotKey = Pick<SnapshotInfo, 'id' | 'ordinal'>;
