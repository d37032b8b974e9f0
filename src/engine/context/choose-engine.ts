import { VarveError } from '../../common/errors.js';
import type { EngineContext } from './context.js';
import type { EngineChoice } from '../requests/index.js';
import type { ComputeEngine } from '../sql/session.js';

/** A refusal that DuckDB would not give, so `auto` goes back to it. */
export class NotOnSpark extends VarveError {
  constructor(what: string, feature: string) {
    super('unsupported_feature', `${what} can't run on Spark. Use the engine duckdb.`, {
      context: { feature },
    });
  }
}

export function requireEngine(ctx: EngineContext, choice: EngineChoice | undefined): void {
  if (choice === 'spark' && !ctx.spark) {
    throw new VarveError(
      'invalid_request',
      'This service has no Spark to run on. Set VARVE_SPARK_URL to a Spark Connect server, or leave out "engine".',
    );
  }
}

/** `plannedBytes` is only asked for when the choice depends on it. */
export async function chooseEngine(
  ctx: EngineContext,
  choice: EngineChoice | undefined,
  plannedBytes: () => Promise<number> | number,
): Promise<ComputeEngine> {
  requireEngine(ctx, choice);
  const { duckdb, spark } = ctx;
  if (!spark) return duckdb;
  const onSpark = choice === 'spark' || (choice === 'auto' && (await plannedBytes()) > spark.autoBytes);
  return onSpark ? spark.engine : duckdb;
}
