import { Inject, Injectable } from '@nestjs/common';
import { hasCode, must, VarveError } from '../../common/errors.js';
import {
  addCounts,
  approveProposal,
  batchRun,
  ENGINE,
  type EngineContext,
  inFlow,
  type JobRun,
  passOverProposal,
  stale,
  type WriteResult,
} from '../../engine/index.js';
import type { JobOptions } from '../job.js';
import { PipelineStore } from './pipeline-store.js';
import { JobHandlers } from '../worker/job-handlers.js';
import { ReviewStore } from '../review-store.js';

export interface DecisionRequest extends JobOptions {
  /** The job that showed the rows. */
  readonly preview: string;
  readonly pipeline?: string;
  readonly batches: readonly { readonly id: string; readonly flow?: string }[];
  readonly commit_message?: string;
}

/** The jobs that commit what was approved, and that move a stopped flow past what was rejected. */
@Injectable()
export class DecisionJobs {
  constructor(
    @Inject(ENGINE) private readonly ctx: EngineContext,
    private readonly reviews: ReviewStore,
    private readonly pipelines: PipelineStore,
    handlers: JobHandlers,
  ) {
    handlers.register<DecisionRequest>('approve', (job, request) =>
      this.carryOut(job, request, approveProposal),
    );
    handlers.register<DecisionRequest>('reject', (job, request) =>
      this.carryOut(job, request, passOverProposal),
    );
  }

  /** Each batch is a commit of its own, and one that is stale does not hold up the others. */
  private async carryOut(
    job: JobRun,
    request: DecisionRequest,
    decide: typeof approveProposal,
  ): Promise<WriteResult> {
    const { pipeline, batches, commit_message } = request;
    const results: WriteResult[] = [];
    let firstStale: VarveError | undefined;
    for (const { id, flow } of batches) {
      try {
        if (await this.reviews.isStale(id)) throw stale('Its flow has moved on, or was reset.');
        results.push(
          await decide(this.ctx, batches.length > 1 ? batchRun(job) : job, { proposal: id, commit_message }),
        );
      } catch (error) {
        if (!hasCode(error, 'preview_stale')) throw error;
        if (decide === approveProposal) await this.reviews.settle(id, 'stale');
        firstStale ??= flow === undefined ? error : inFlow({ name: flow }, error);
        continue;
      }
      if (decide === approveProposal) await this.reviews.settle(id, 'landed');
      if (pipeline === undefined) continue;
      await this.reviews.outdate(pipeline, [must(flow)]);
      await this.pipelines.clearFailures(pipeline, [must(flow)]);
    }
    if (firstStale && results.length > 0) {
      const { code, message, context } = firstStale;
      throw new VarveError(
        code,
        `${message} The other batches have landed: GET /v1/reviews?job=${request.preview} lists them.`,
        { context },
      );
    }
    if (firstStale) throw firstStale;
    return results.reduce((earlier, result) => ({
      ...result,
      counts: addCounts(earlier.counts, result.counts),
      warnings: [...new Set([...earlier.warnings, ...result.warnings])],
    }));
  }
}
