import { must } from '../../common/errors.js';
import type { Micros } from '../../common/time.js';
import type { DataFile } from '../../formats/data-file.js';
import type { TableHandle } from '../../formats/table-directory.js';
import type { FormatName, Snapshot, Table } from '../../formats/table.js';
import type { MetadataEdit, Operation, TableDefinition, Transaction } from '../../formats/transaction.js';
import type { EngineContext } from '../context/context.js';
import type { JobRun } from '../context/job-run.js';
import type { Relation, Session } from '../sql/session.js';
import type { StateUpdate } from './lasting-state.js';
import type { RowEdits } from './row-edits.js';
import { type Counts, NO_COUNTS, type RowSetName } from './write-result.js';

/** Something of the target that a plan rests on. An approval is stale once it has changed. */
export type TargetRead =
  /** The rows that meet a condition, or all. */
  | { readonly kind: 'where'; readonly condition?: string }
  /** The rows that equal one of `from` in these columns, which it has under the table's numbers. */
  | { readonly kind: 'keys'; readonly columns: readonly number[]; readonly from: string }
  | { readonly kind: 'state'; readonly keys: readonly string[] };

export interface PlanScope {
  readonly ctx: EngineContext;
  readonly job: JobRun;
  /** The job's "now". It is taken for each plan, so that it lies after every commit that the plan builds on. */
  readonly now: Micros;
  readonly session: Session;
  readonly handle: TableHandle;
  /** Undefined when the target does not exist yet. */
  readonly table: Table | undefined;
  /** The planner adds to it. Without a read of rows here, a plan with `dependsOn` is taken to have read them all. */
  readonly reads: TargetRead[];
  /** Call before reading. Once `engine: auto` has moved to Spark it never returns: the job is planned again there. */
  willRead(bytes: () => Promise<number> | number): Promise<void>;
}

/** Files whose live rows are written again as one, unchanged. They must share a partition, or have none. */
export interface Compaction {
  readonly files: readonly DataFile[];
  /** An SQL `ORDER BY` list over `c0…`. */
  readonly orderBy?: string;
}

/** The rows that were set aside: the source's `c0…`, `_row`, `_reason`, `_detail`, `_path` and `_record`. */
export interface RejectedRows extends Relation {
  readonly count: number;
}

interface PlanBasis {
  readonly transaction: Transaction;
  readonly operation: Operation;
  readonly counts: Counts;
  readonly scanned?: { readonly scanned: number; readonly skipped: number };
  readonly rejected?: RejectedRows | undefined;
  readonly state?: readonly StateUpdate[];
  readonly annotations?: Readonly<Record<string, string>>;
  /** A purge's condition. Files are rewritten even where the table asks for merge-on-read, and no change hints are left. */
  readonly erases?: string;
  /** A change to a file for which this holds voids the plan. Absent when the plan read nothing. */
  readonly dependsOn?: (file: DataFile) => boolean;
  /** Rows to keep for review that the plan's edits and files don't show. */
  readonly review?: Partial<Record<RowSetName, () => Promise<Relation> | Relation>>;
}

/** Rows go and come. Change files, copy-on-write and merge-on-read all follow from the edits. */
export interface RowsPlan extends PlanBasis {
  readonly kind: 'rows';
  readonly edits: RowEdits;
  /** Files that go with all their rows. */
  readonly removeFiles?: readonly DataFile[];
  /** The last value handed out, by identity column. It is there once the table's own columns have been filled in. */
  readonly identityMarks?: ReadonlyMap<string, bigint>;
  /** What guards take shares of. By default, the table's rows. */
  readonly countOpenRows?: () => Promise<number>;
  /** Guards apply to each of these, in place of the whole. */
  readonly guarded?: readonly GuardedPart[] | undefined;
}

export interface GuardedPart {
  /** For messages. */
  readonly name?: string;
  readonly counts: Counts;
  /** Shares don't apply to a first load, for which this is absent or gives undefined. */
  readonly countOpenRows?: (() => Promise<number | undefined>) | undefined;
}

/** The same rows, in other files. */
export interface CompactionPlan extends PlanBasis {
  readonly kind: 'compaction';
  readonly compactions: readonly Compaction[];
}

/** An earlier snapshot's files become current again. */
export interface RestorePlan extends PlanBasis {
  readonly kind: 'restore';
  readonly snapshot: Snapshot;
  /** How many come back, and how many go. */
  readonly files: { readonly added: number; readonly removed: number };
}

/** No row changes: the commit carries only a new or altered table, lasting state or a `txn`. */
export interface MetadataPlan extends PlanBasis {
  readonly kind: 'metadata';
}

/** What a job would do to its target. */
export type WritePlan = RowsPlan | CompactionPlan | RestorePlan | MetadataPlan;

/** Runs again from the start after a conflict. Undefined means that there is nothing to do. */
export type Planner = (scope: PlanScope) => Promise<WritePlan | undefined>;

export function metadataPlan(transaction: Transaction, operation: Operation = 'append'): MetadataPlan {
  return { kind: 'metadata', transaction, operation, counts: NO_COUNTS };
}

export function changesFiles(plan: WritePlan): boolean {
  if (plan.kind === 'compaction') return plan.compactions.length > 0;
  if (plan.kind !== 'rows') return plan.kind === 'restore';
  return Object.values(plan.edits.rowCounts).some((count) => count > 0) || Boolean(plan.removeFiles?.length);
}

/** How a transaction that makes or alters its table was begun, so that an approval can begin the same one later. */
export type Opening =
  | { readonly kind: 'create'; readonly definition: TableDefinition; readonly format: FormatName | undefined }
  | { readonly kind: 'edit'; readonly edit: MetadataEdit };

const openings = new WeakMap<Transaction, Opening>();

export async function begin(
  { handle, table }: Pick<PlanScope, 'handle'> & Partial<Pick<PlanScope, 'table'>>,
  opening: Opening | undefined,
): Promise<Transaction> {
  const transaction = await (opening?.kind === 'create'
    ? handle.create(opening.definition, opening.format)
    : must(table).begin(opening?.edit));
  if (opening) openings.set(transaction, opening);
  return transaction;
}

export function openingOf(transaction: Transaction): Opening | undefined {
  return openings.get(transaction);
}
