import type { Positions } from '../common/positions.js';
import type { Field } from '../common/schema.js';
import type { Scalar } from '../common/values.js';
import type { ObjectStore } from '../storage/object-store.js';
import type { DataFile, NewFile } from './data-file.js';
import type { FormatName, Snapshot, SnapshotInfo, TableMetadata } from './snapshot.js';

export interface TableDefinition {
  readonly schema: readonly Field[];
  /** As users write them: `region`, `day(ts)`, `bucket(16, id)`. */
  readonly partitionBy: readonly string[];
  readonly properties: Readonly<Record<string, string>>;
  readonly comment?: string;
}

export interface MetadataEdit {
  /**
   * The whole schema to be. A field that it leaves out is dropped, one with a `formerName` is new or renamed, and one of
   * another type is widened. The format assigns ids and physical names.
   */
  readonly schema?: readonly Field[];
  /** Null removes one. */
  readonly properties?: Readonly<Record<string, string | null>>;
  readonly comment?: string | null;
  /** What may raise a Delta table's protocol: `types` is only the type of a new column. By default, nothing. */
  readonly upgrades?: 'types' | 'any';
  /** Where Delta's metadata can't say it without a new feature, the commit replaces every file instead. */
  readonly mayRewrite?: boolean;
}

export type Operation =
  'create' | 'append' | 'overwrite' | 'merge' | 'update' | 'delete' | 'restore' | 'optimize' | 'alter';

/** How a column gets its value when a writer gives none. Expressions are Spark SQL text. */
export type ColumnRule =
  | { readonly kind: 'default'; readonly expression: string }
  | { readonly kind: 'constant'; readonly value: Scalar }
  | { readonly kind: 'generated'; readonly expression: string }
  | {
      readonly kind: 'identity';
      /** The first unused value. */
      readonly next: bigint;
      readonly step: bigint;
      readonly allowExplicit: boolean;
    };

/** What the table demands of a writer, besides each field's `nullable`. */
export interface WriteRules {
  readonly appendOnly: boolean;
  /** Check constraints, invariants and char lengths, as Spark SQL text. */
  readonly constraints: readonly { readonly name: string; readonly expression: string }[];
  /** By top-level column name. */
  readonly columns: ReadonlyMap<string, ColumnRule>;
  /** Row-level commits must come with `changeFiles`. */
  readonly changeFiles: boolean;
  /** Whether data files hold the identity partition columns too. */
  readonly storesPartitionColumns: boolean;
  /** Whether partition values are stored as text. */
  readonly textPartitions: boolean;
  readonly compression: 'zstd' | 'snappy' | 'gzip' | 'uncompressed';
  readonly targetFileBytes: number;
  /** The table's own clustering or sort columns. */
  readonly clusterBy: readonly string[];
  mergeOnRead(operation: Operation): boolean;
}

export interface TableChange {
  readonly operation: Operation;
  readonly add: readonly NewFile[];
  readonly remove: readonly DataFile[];
  /** Merge-on-read: rows to delete besides those already deleted. Never all of a file's live rows. */
  readonly deleteRows: readonly { readonly file: DataFile; readonly positions: Positions }[];
  readonly changeFiles: readonly NewFile[];
  /** Those of `add` and `remove` whose rows are only carried over for `Transaction.rewrite`. */
  readonly carried?: ReadonlySet<NewFile | DataFile>;
  /** For `restore`: the snapshot whose files and deletes become current. The lists above are then empty. */
  readonly restore?: Snapshot;
  /** Numbers that outlive checkpoints and expiry: Delta `txn` actions, Iceberg properties. */
  readonly markers: ReadonlyMap<string, bigint>;
  /** The last value handed out, by identity column. */
  readonly identityMarks: ReadonlyMap<string, bigint>;
  /** `varve.*` entries for the commit's info or summary. */
  readonly annotations: Readonly<Record<string, string>>;
  /** Rows inserted, updated and deleted, for the format's own metrics. */
  readonly rowCounts?: { readonly inserted: number; readonly updated: number; readonly deleted: number };
}

/** The annotations that say who made a commit, and why. A format that has fields for these fills them in too. */
export const ACTOR = 'varve.actor';
export const MESSAGE = 'varve.commit-message';

export const NO_CHANGE: TableChange = {
  operation: 'append',
  add: [],
  remove: [],
  deleteRows: [],
  changeFiles: [],
  markers: new Map(),
  identityMarks: new Map(),
  annotations: {},
};

export type CommitOutcome =
  | { readonly kind: 'committed'; readonly info: SnapshotInfo }
  /** Another commit holds the slot, so this one can never land. */
  | { readonly kind: 'conflicted' }
  /** The write was sent and no answer came: it may have landed, or may yet. */
  | { readonly kind: 'unknown'; readonly cause: unknown };

/** One commit in the making, on a known base or as a table's first. Nothing is stored before `commit`. */
export interface Transaction {
  readonly format: FormatName;
  readonly location: string;
  readonly store: ObjectStore;
  /** With the edit applied: what new files must look like. */
  readonly metadata: TableMetadata;
  readonly rules: WriteRules;
  /** Set when the commit must replace every file. `readAs` finds the new schema's fields in the old files. */
  readonly rewrite?: { readonly readAs: readonly Field[] };
  /**
   * Set where a catalog can't make a table together with its first commit. The transaction then serves only to plan:
   * this makes the table empty, and the write is planned again on that. False if another writer has just made it.
   */
  readonly createFirst?: () => Promise<boolean>;
  /** The folder for new files of this partition. */
  folderFor(kind: 'data' | 'change', partition: readonly Scalar[]): string;
  /**
   * One conditional write, which fails if anything was committed since the base. A throw means that nothing
   * was sent. It may be called again with the same change after `unknown`; at most one of the calls lands.
   */
  commit(change: TableChange): Promise<CommitOutcome>;
}
