import type { VarveError } from '../../common/errors.js';
import type { JsonObject } from '../../common/json.js';
import { formatTimestamp, type Micros, millisToMicros, nowMicros } from '../../common/time.js';
import type { JobBase, JobRun } from '../../engine/index.js';
import type { LogLine } from '../job.js';
import type { Claim, JobLeases, Standing } from './job-leases.js';

const SAVE_DELAY_MS = 250;
const MAX_LOG_LINES = 1000;

/** A claimed job in this process. Its progress and logs are saved a moment after they change. */
export class RunningJob implements JobRun {
  readonly id: string;
  readonly startedAt: Micros;
  /** The base of a commit that an earlier worker or a group sent, or was about to. */
  inheritedBase: JobBase | undefined;
  base: JobBase | undefined;
  attempts: number;
  verbose = false;
  proposed: JobRun['proposed'];
  readonly warnings = new Set<string>();
  /** When the lease was last known to hold, by `performance.now()`. */
  renewedAt = performance.now();
  private readonly controller = new AbortController();
  readonly signal = this.controller.signal;
  private fraction: number;
  private logs: LogLine[] = [];
  private saveTimer: NodeJS.Timeout | undefined;

  constructor(
    readonly claim: Claim,
    private readonly leases: JobLeases,
  ) {
    this.id = claim.id;
    this.startedAt = millisToMicros(claim.started_at.getTime());
    this.inheritedBase = claim.base === null ? undefined : (JSON.parse(claim.base) as JobBase);
    this.base = this.inheritedBase;
    this.attempts = claim.attempts;
    this.fraction = claim.progress;
  }

  readonly rememberBase = async (base: JobBase): Promise<void> => {
    await this.leases.rememberBase([this.claim], base);
    this.base = base;
  };

  readonly log = (message: string, details?: JsonObject): void => {
    if (this.verbose) this.note(message, details);
  };

  readonly warn = (sentence: string): void => void this.warnings.add(sentence);

  readonly progress = (fraction: number): void => {
    if (!(fraction > this.fraction)) return;
    this.fraction = Math.min(1, fraction);
    this.saveSoon();
  };

  /** A line that is kept whether or not the job is `verbose`. */
  note(message: string, details?: JsonObject): void {
    this.logs.push({ timestamp: formatTimestamp(nowMicros()), message, details });
    if (this.logs.length > MAX_LOG_LINES) this.logs.shift();
    this.saveSoon();
  }

  resumeLogs(earlier: readonly LogLine[]): void {
    this.logs = [...earlier, ...this.logs];
  }

  /** The first reason stays. */
  stop(reason: VarveError): void {
    this.controller.abort(reason);
  }

  /** What to store now, in place of the save that was due. */
  takeStanding(): Standing {
    clearTimeout(this.saveTimer);
    this.saveTimer = undefined;
    return { progress: this.fraction, attempts: this.attempts, logs: this.logs };
  }

  private saveSoon(): void {
    // If this save fails, the next one carries the same lines.
    const save = (): void => void this.leases.save(this.claim, this.takeStanding()).catch(() => undefined);
    this.saveTimer ??= setTimeout(save, SAVE_DELAY_MS).unref();
  }
}
