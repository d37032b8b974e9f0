import { lazy, mapConcurrently, sumOf } from '../../common/collections.js';
import { VarveError } from '../../common/errors.js';
import type { Table } from '../../formats/table.js';
import type { EngineContext } from '../context/context.js';
import { readState } from '../commit/lasting-state.js';
import type { Flow, Pipeline } from '../requests/index.js';
import { type FlowPosition, positionIn, stateKeyOf } from './position.js';
import { openReader } from './readers.js';
import { isFinished } from './run-flow.js';

const PARALLEL_FLOWS = 4;

export interface FlowStanding {
  readonly flow: Flow;
  /** Null before the first batch. */
  readonly position: { snapshot_id: string | null; ordinal: number | null } | { files: number } | null;
  /** Commits or files not yet landed. Null when `error` keeps it from being known. */
  readonly lag: number | null;
  readonly finished: boolean;
  readonly error?: VarveError;
}

function shown(position: FlowPosition | undefined): FlowStanding['position'] {
  if (position?.kind === 'files') return { files: sumOf(position.segments, ({ count }) => count) };
  return position ? { snapshot_id: position.snapshot_id, ordinal: position.ordinal } : null;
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
      position: shown(position),
      lag: finished ? 0 : await reader.lag(target, position),
      finished,
    };
  } catch (error) {
    if (!(error instanceof VarveError)) throw error;
    return { flow, position: shown(position), lag: null, finished: false, error };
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
