import type { JsonObject } from '../../common/json.js';
import type { Micros } from '../../common/time.js';

/** The snapshot on which a job last sent a commit. Its own commit, if any, lies after this. */
export interface JobBase {
  /** Null when the table did not exist. */
  readonly table_id: string | null;
  readonly snapshot: { readonly id: string; readonly ordinal: number } | null;
}

/** Rows that a job has shown in place of committing them. */
export interface Proposed {
  /** Names the stored plan and the kept rows. */
  readonly id: string;
  /** The flow or the mirrored table whose batch it is. */
  readonly flow?: string;
  readonly target: string;
  readonly table_key: string;
  readonly reason: 'dry_run' | 'guard_tripped';
  /** What the guard found. It quotes no row. */
  readonly detail?: string;
  readonly counts: Readonly<Record<string, number>>;
  readonly snapshot_id: string | null;
}

/** A running job, as the engine sees it. */
export interface JobRun {
  /** Stored in the commit, by which a later attempt recognises it. */
  readonly id: string;
  /** The job's "now": the same in every attempt. */
  readonly startedAt: Micros;
  /** Aborted, with a `VarveError` as the reason, on cancel and on time-out. */
  readonly signal: AbortSignal;
  /** What an earlier attempt gave to `rememberBase`. */
  readonly base: JobBase | undefined;
  /** Stores the base durably. Throws if the job has gone to another worker. */
  rememberBase(base: JobBase): Promise<void>;
  /** One step, with its counts. Kept in the job's logs when it is `verbose`. */
  log(message: string, details?: JsonObject): void;
  /** Something was accepted that probably isn't what the caller meant. Plans run again, so a repeat is dropped. */
  warn(sentence: string): void;
  /** What `warn` was given, in order. It ends in the job's result, and `strict` refuses to commit over it. */
  readonly warnings: ReadonlySet<string>;
  /** From 0 to 1. */
  progress(fraction: number): void;
  /** Puts them up for approval. Without it, no plan is stored. */
  readonly proposed?: (proposed: Proposed) => Promise<void>;
}

/** A run that no later attempt will resume, so its base need not be stored. `warn` hears of its warnings too. */
export function detachedRun(
  run: Pick<JobRun, 'id' | 'startedAt'> & Partial<Pick<JobRun, 'signal' | 'log' | 'warn' | 'proposed'>>,
): JobRun {
  const warnings = new Set<string>();
  return {
    signal: new AbortController().signal,
    log: () => undefined,
    ...run,
    base: undefined,
    rememberBase: () => Promise.resolve(),
    warn: (sentence) => {
      warnings.add(sentence);
      run.warn?.(sentence);
    },
    warnings,
    progress: () => undefined,
  };
}
