import { Inject, Injectable } from '@nestjs/common';
import { formatInstant } from '../../common/time.js';
import { ENGINE, type EngineContext, flowStandings } from '../../engine/index.js';
import { type Failure, failureOf } from '../../jobs/job.js';
import { JobStore } from '../../jobs/job-store.js';
import { FlowWarnings } from '../../jobs/pipelines/flow-warnings.js';
import { type FlowFailure, PipelineStore } from '../../jobs/pipelines/pipeline-store.js';
import { toProblem } from '../http/problem.js';
import { causeOf, toSummary } from './declarations.js';
import type { FlowReply, PipelineReply } from './pipelines.dto.js';

/** Joins a declaration with what its target, its sources and its runs say. */
@Injectable()
export class PipelineReplies {
  constructor(
    @Inject(ENGINE) private readonly ctx: EngineContext,
    private readonly store: PipelineStore,
    private readonly jobs: JobStore,
    private readonly warnings: FlowWarnings,
  ) {}

  async describe(name: string): Promise<PipelineReply> {
    const stored = await this.store.get(name);
    const summary = toSummary(stored);
    const [standings, failures] = await Promise.all([
      flowStandings(this.ctx, stored.declaration),
      this.store.failures(name),
    ]);
    const flows = standings.map(async ({ flow, error, ...standing }): Promise<FlowReply> => {
      const failure = failures.find((candidate) => candidate.flow === flow.name);
      const problem = error ? failureOf(error) : failure && (await this.errorOf(failure));
      return {
        ...(flow as FlowReply),
        ...standing,
        last_error: problem ? toProblem({ ...problem, job_id: failure?.job_id }) : null,
        warnings: await this.warnings.latest(name, flow.name),
        failures: failure?.failures ?? 0,
        retry_at: summary.next_run_at && failure ? formatInstant(failure.retry_at) : null,
      };
    });
    return { ...summary, flows: await Promise.all(flows) };
  }

  private async errorOf(failure: FlowFailure): Promise<Failure> {
    const cause = await causeOf(
      this.jobs,
      failure,
      'The job is gone. Run the pipeline to see the cause again.',
    );
    const reports = (cause.flows ?? []) as unknown as readonly { name: string; error?: Failure }[];
    return reports.find(({ name }) => name === failure.flow)?.error ?? cause;
  }
}
