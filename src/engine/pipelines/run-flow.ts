import type { EngineContext } from '../context/context.js';
import type { JobRun } from '../context/job-run.js';
import type { FlowBatch, FlowFeed, FlowScope } from '../operations/merge/flow-feed.js';
import { runFlowBatch } from '../operations/merge/run-flow-batch.js';
import type { WriteResult } from '../commit/write-result.js';
import { FileReader } from './file-reader.js';
import { declaredKind, kindFor, mergeOptionsOf } from './flow-options.js';
import type { Flow, Pipeline } from '../requests/index.js';
import { type FlowPosition, type FlowReader, positionIn, stateKeyOf, stateOf } from './position.js';
import { TableReader } from './table-reader.js';

export function openReader(
  ctx: EngineContext,
  job: Pick<JobRun, 'startedAt' | 'log'>,
  pipeline: Pipeline,
  flow: Flow,
): FlowReader {
  const { files } = flow.source;
  return files === undefined
    ? new TableReader(ctx, job, flow)
    : new FileReader(ctx, job, flow, files, stateKeyOf(pipeline, flow));
}

export function isFinished(flow: Flow, position: FlowPosition | undefined): boolean {
  return flow.once === true && position?.finished === true;
}

class Feed implements FlowFeed {
  caughtUp = false;

  constructor(
    readonly stateKey: string,
    private readonly flow: Flow,
    private readonly reader: FlowReader,
  ) {}

  async next(scope: FlowScope): Promise<FlowBatch | undefined> {
    const position = positionIn(scope.state);
    const step = isFinished(this.flow, position) ? undefined : await this.reader.next(scope, position);
    if (!step) return undefined;
    this.caughtUp = step.caughtUp;
    const finished = this.flow.once === true && step.caughtUp;
    return {
      kind: kindFor(this.flow, step.rows),
      // Without a target, even no rows are needed: their columns make the table that holds the position.
      rows: step.isEmpty && scope.target ? undefined : step.rows,
      write: async (folder, store) => stateOf({ ...(await step.advance(folder, store)), finished }),
    };
  }
}

/** Lands what the flow's source has now, and yields each batch once it is committed. */
export async function* runFlow(
  ctx: EngineContext,
  job: JobRun,
  pipeline: Pipeline,
  flow: Flow,
): AsyncGenerator<WriteResult & { readonly last: boolean }> {
  const feed = new Feed(stateKeyOf(pipeline, flow), flow, openReader(ctx, job, pipeline, flow));
  const options = mergeOptionsOf(pipeline, flow);
  for (;;) {
    const batch = await runFlowBatch(ctx, job, declaredKind(flow), options, feed);
    if (batch) yield { ...batch, last: feed.caughtUp };
    if (!batch || feed.caughtUp) return;
  }
}
