import type { Micros } from '../../common/time.js';
import type { DataFile } from '../../formats/data-file.js';
import type { TableHandle } from '../../formats/table-directory.js';
import type { Snapshot, Table } from '../../formats/table.js';
import type { Operation, Transaction } from '../../formats/transaction.js';
import type { EngineContext } from '../context/context.js';
import type { JobRun } from '../context/job-run.js';
import type { Relation, Session } from '../sql/session.js';
import type { StateUpdate } from './lasting-state.js';
import type { RowEdits } from './row-edits.js';
import type { Counts, RowSetName } from './write-result.js';

export interface PlanScope {
  readonly ctx: EngineContext;
  readonly job: JobRun;
  /** The job's "now". It is taken for each plan, so that it lies after every commit that the plan builds on. */
  readonly now: Micros;
  readonly session: Session;
  readonly handle: TableHandle;
  /** Undefined when the target does not exist yet. */
  readonly table: Table | undefined;
  /** Call before reading. With `engine: auto` it may end this plan, so that it starts again on Spark. */
  willRead(bytes: () => Promise<number> | number): Promise<void>;
}

/** Files whose live rows are written again as one, unchanged. They must share a partition, or have none. */
export interface Compaction {
  readonly files: readonly DataFile[];
  /** An SQL `ORDER BY` list over `c0…`. */
  readonly orderBy?: string;
}

/** What a job would do to its target. Counts, guards, change files and both write modes all follow from it. */
export interface WritePlan {
  readonly transaction: Transaction;
  readonly operation: Operation;
  readonly edits?: RowEdits;
  /** Files that go with all their rows. */
  readonly removeFiles?: readonly DataFile[];
  readonly compactions?: readonly Compaction[];
  readonly restore?: Snapshot;
  /** How many files a restore brings back and takes away. */
  readonly restoredFiles?: { readonly added: number; readonly removed: number };
  readonly state?: readonly StateUpdate[];
  readonly annotations?: Readonly<Record<string, string>>;
  /** Rewrites files even where the table asks for merge-on-read, and leaves no change hints. */
  readonly erase?: boolean;

  readonly counts: Counts;
  readonly scanned?: { readonly scanned: number; readonly skipped: number };
  /** A change to a file for which this holds voids the plan. Absent when the plan read nothing. */
  readonly dependsOn?: (file: DataFile) => boolean;
  /** What guards take shares of. By default, the table's rows. */
  readonly countOpenRows?: () => Promise<number>;
  /** Rows to keep for review that `edits` and `removeFiles` don't show. */
  readonly review?: Partial<Record<RowSetName, () => Promise<Relation> | Relation>>;
}

/** Runs again from the start after a conflict. Undefined means that there is nothing to do. */
export type Planner = (scope: PlanScope) => Promise<WritePlan | undefined>;
