import type { FormatName } from '../../formats/table.js';
import type { SourceRows } from '../sources/source-rows.js';
import type { EngineName } from '../sql/dialect.js';

export const ROW_SETS = ['new', 'updated', 'unchanged', 'deleted'] as const;
export type RowSetName = (typeof ROW_SETS)[number];

export type Counts = Readonly<
  Record<RowSetName | 'source_rows' | 'filtered' | 'rejected' | 'dropped' | 'duplicates', number>
>;

export const NO_COUNTS: Counts = {
  source_rows: 0,
  new: 0,
  updated: 0,
  unchanged: 0,
  deleted: 0,
  filtered: 0,
  rejected: 0,
  dropped: 0,
  duplicates: 0,
};

/** `rows` reached the planner. Those that `where` removed, or that were set aside, were in the source too. */
export function sourceCounts(
  { filtered, rejectedCount: rejected = 0 }: SourceRows,
  rows: number,
): Pick<Counts, 'source_rows' | 'filtered' | 'rejected'> {
  return {
    source_rows: rows + (filtered?.removed ?? 0) + rejected,
    filtered: filtered?.failed ?? 0,
    rejected,
  };
}

export function addCounts(left: Counts, right: Counts): Counts {
  const names = Object.keys(NO_COUNTS) as (keyof Counts)[];
  return Object.fromEntries(names.map((name) => [name, left[name] + right[name]])) as Counts;
}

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

export type Outcome = Omit<WriteResult, 'timings'>;

type Phase = Exclude<keyof WriteResult['timings'], 'total_ms'>;

/** Adds up the time of each phase over all of a job's plans. */
export class Stopwatch {
  private readonly started = performance.now();
  private readonly spent: Record<Phase, number> = { plan_ms: 0, write_ms: 0, commit_ms: 0 };

  async time<T>(phase: Phase, work: () => Promise<T>): Promise<T> {
    const started = performance.now();
    try {
      return await work();
    } finally {
      this.spent[phase] += Math.round(performance.now() - started);
    }
  }

  timings(): WriteResult['timings'] {
    return { ...this.spent, total_ms: Math.round(performance.now() - this.started) };
  }
}
