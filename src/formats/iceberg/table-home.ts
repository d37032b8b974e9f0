import type { Stewardship } from '../table.js';
import type { Transaction } from '../transaction.js';
import type { Update } from './metadata/updates.js';
import type { TableState } from './table-state.js';

export type HomeOutcome =
  | { readonly kind: 'committed'; readonly home: TableHome }
  | { readonly kind: 'conflicted' }
  | { readonly kind: 'unknown'; readonly cause: unknown };

export interface CommitOptions {
  /** Metadata files written up to this time leave the metadata log, where that is Varve's to keep. */
  readonly forgetUntilMs?: number;
}

/** A table's state together with what says that it is current: a metadata folder, or a catalog. */
export interface TableHome {
  readonly state: TableState;
  /** False in a catalog, where a renamed table keeps its folder and a new one may be made in the same. */
  readonly ownsFolder: boolean;
  readonly stewardship?: Stewardship;
  readonly createFirst?: Transaction['createFirst'];
  reload(): Promise<TableHome | ReadOnlyHome | undefined>;
  /** Lands only on `state`. A throw means that it did not land. */
  commit(updates: readonly Update[], options?: CommitOptions): Promise<HomeOutcome>;
  /** Whether this is an earlier metadata file that Varve may delete. */
  isOldMetadata(location: string): boolean;
}

export interface ReadOnlyHome {
  readonly state: TableState;
  /** Why commits are refused, and the way out. */
  readonly readOnly: string;
}
