import { Inject, Injectable } from '@nestjs/common';
import { ignoring } from '../../common/errors.js';
import { formatInstant } from '../../common/time.js';
import { ENGINE, type EngineContext, flowStandings } from '../../engine/index.js';
import { type Failure, failureOf } from '../../jobs/job.js';
import { JobStore } from '../../jobs/job-store.js';
import { FlowWarnings } from '../../jobs/pipelines/flow-warnings.js';
import { type FlowFailure, PipelineStore, type StoredPipeline } from '../../jobs/pipelines/pipeline-store.js';
import { toProblem } from '../http/problem.js';
import type { FlowReply, PipelineReply, PipelineSummary } from './pipelines.dto.js';

function timeText(time: Date | null | undefined): string | null {
  return time ? formatInstant(time) : null;
}

type Schedule = Pick<PipelineSummary, 'paused' | 'next_run_at' | 'last_job_id'>;

export function toSummary<Declared>({
  declaration,
  paused,
  next_tick,
  last_job_id,
}: StoredPipeline<Declared>): Declared & Schedule {
  return {
    ...declaration,
    paused,
    next_run_at: paused ? null : timeText(next_tick),
    last_job_id,
  };
}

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
        retry_at: summary.next_run_at && timeText(failure?.retry_at),
      };
    });
    return { ...summary, flows: await Promise.all(flows) };
  }

  private async errorOf({ flow, job_id, code }: FlowFailure): Promise<Failure> {
    const job = await this.jobs.get(job_id).catch(ignoring('job_not_found'));
    const reports = (job?.error?.flows ?? []) as unknown as readonly { name: string; error?: Failure }[];
    const detail = job
      ? 'The cause will be in the job, once it has ended.'
      : 'The job is gone. Run the pipeline to see the cause again.';
    return (
      reports.find(({ name }) => name === flow)?.error ?? job?.error ?? { code, detail, retryable: false }
    );
  }
}
