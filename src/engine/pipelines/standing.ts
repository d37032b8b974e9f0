import { lazy, mapConcurrently } from '../../common/collections.js';
import { VarveError } from '../../common/errors.js';
import type { Table } from '../../formats/table.js';
import type { EngineContext } from '../context/context.js';
import { readState } from '../commit/lasting-state.js';
import type { Flow, Pipeline } from '../requests/index.js';
import { type FlowPosition, positionIn, type ShownPosition, shownPosition, stateKeyOf } from './position.js';
import { openReader } from './readers.js';
import { isFinished } from './run-flow.js';

const PARALLEL_FLOWS = 4;

export interface FlowStanding {
  readonly flow: Flow;
  /** Null before the first batch. */
  readonly position: ShownPosition | null;
  /** Commits or files not yet landed. Null when `error` keeps it from being known. */
  readonly lag: number | null;
  readonly finished: boolean;
  readonly error?: VarveError;
}

async function flowStanding(
  ctx: EngineContext,
  pipeline: Pipeline,
  flow: Flow,
  findTarget: () => Promise<Table | undefined>,
): Promise<FlowStanding> {
  let position: FlowPosition | undefined;
  try {
    const target = await findTarget();
    position = positionIn(await readState(target, stateKeyOf(pipeline, flow)));
    const finished = isFinished(flow, position);
    const reader = openReader(ctx, pipeline, flow);
    return {
      flow,
      position: shownPosition(position),
      lag: finished ? 0 : await reader.lag(target, position),
      finished,
    };
  } catch (error) {
    if (!(error instanceof VarveError)) throw error;
    return { flow, position: shownPosition(position), lag: null, finished: false, error };
  }
}

/** Where a pipeline's flows stand, from metadata alone. */
export function flowStandings(
  ctx: EngineContext,
  pipeline: Pipeline,
  flows = pipeline.flows,
): Promise<FlowStanding[]> {
  const findTarget = lazy(async () => (await ctx.tables.resolve(pipeline.target)).find());
  return mapConcurrently(flows, PARALLEL_FLOWS, (flow) => flowStanding(ctx, pipeline, flow, findTarget));
}
