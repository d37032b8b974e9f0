import type { FormatName } from '../../formats/table.js';
import type { EngineName } from '../sql/dialect.js';

export const ROW_SETS = ['new', 'updated', 'unchanged', 'deleted'] as const;
export type RowSetName = (typeof ROW_SETS)[number];

export type Counts = Readonly<Record<RowSetName | 'source_rows' | 'dropped' | 'duplicates', number>>;

export const NO_COUNTS: Counts = {
  source_rows: 0,
  new: 0,
  updated: 0,
  unchanged: 0,
  deleted: 0,
  dropped: 0,
  duplicates: 0,
};

export type FileCounts = Readonly<Record<'scanned' | 'skipped' | 'added' | 'removed', number>>;

/** The `result` of a job that writes a table. */
export interface WriteResult {
  /** The new snapshot; without a commit, the current one. */
  readonly snapshot_id: string | null;
  readonly committed: boolean;
  readonly created: boolean;
  readonly location: string;
  readonly format: FormatName;
  readonly engine: EngineName;
  readonly counts: Counts;
  readonly files: FileCounts;
  readonly warnings: readonly string[];
  readonly timings: Readonly<Record<'plan_ms' | 'write_ms' | 'commit_ms' | 'total_ms', number>>;
  readonly skipped?: 'txn';
  readonly dry_run?: true;
}

export const NO_FILES: FileCounts = { scanned: 0, skipped: 0, added: 0, removed: 0 };
