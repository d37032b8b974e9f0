import { refuseRequest } from '../../common/errors.js';
import type { EngineContext } from './context.js';
import type { EngineChoice } from '../requests/index.js';
import type { ComputeEngine, Session, SessionOptions } from '../sql/session.js';

export function requireEngine(ctx: EngineContext, choice: EngineChoice | undefined): void {
  if (choice === 'spark' && !ctx.spark) {
    refuseRequest(
      'This service has no Spark to run on. Set VARVE_SPARK_URL to a Spark Connect server, or leave out "engine".',
    );
  }
}

/**
 * Where a job runs. `auto` starts on DuckDB, moves to Spark when its plan turns out large, and goes back for
 * good if Spark declines the work. After each move the caller plans again.
 */
export class EngineChooser {
  engine: ComputeEngine;
  private mayMove: boolean;
  private plannedBytes = 0;

  constructor(
    private readonly ctx: EngineContext,
    choice: EngineChoice | undefined,
  ) {
    requireEngine(ctx, choice);
    this.engine = choice === 'spark' && ctx.spark ? ctx.spark.engine : ctx.duckdb;
    this.mayMove = choice === 'auto';
  }

  /** Forgets the bytes that an earlier plan would have read. */
  openSession(options: SessionOptions): Promise<Session> {
    this.plannedBytes = 0;
    return this.engine.openSession(options);
  }

  /** Adds to what the plan will read, and says whether that moved the job. `bytes` is asked only if it can. */
  async outgrownBy(bytes: () => Promise<number> | number): Promise<boolean> {
    const { spark } = this.ctx;
    if (!spark || !this.mayMove || this.engine === spark.engine) return false;
    const more = await bytes();
    this.plannedBytes += more;
    if (this.plannedBytes > spark.autoBytes) this.engine = spark.engine;
    return this.engine === spark.engine;
  }

  /** Says whether the error moved the job back. */
  fallsBackFrom(error: unknown): boolean {
    if (!this.mayMove || !this.ctx.spark?.engine.declined(error)) return false;
    this.mayMove = false;
    this.engine = this.ctx.duckdb;
    return true;
  }
}
