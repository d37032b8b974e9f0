import type { JsonObject } from '../../common/json.js';
import type { Micros } from '../../common/time.js';

/** The snapshot on which a job last sent a commit. Its own commit, if any, lies after this. */
export interface JobBase {
  /** Null when the table did not exist. */
  readonly table_id: string | null;
  readonly snapshot: { readonly id: string; readonly ordinal: number } | null;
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
}

/** A run that no later attempt will resume, so its base need not be stored. `warn` hears of its warnings too. */
export function detachedRun(
  run: Pick<JobRun, 'id' | 'startedAt'> & Partial<Pick<JobRun, 'signal' | 'log' | 'warn'>>,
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
