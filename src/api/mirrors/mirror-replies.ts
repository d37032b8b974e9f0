import { Inject, Injectable } from '@nestjs/common';
import { ENGINE, type EngineContext, retainedBytes, slotName } from '../../engine/index.js';
import type { Failure } from '../../jobs/job.js';
import { JobStore } from '../../jobs/job-store.js';
import { lagSeconds } from '../../jobs/mirrors/mirror-metrics.js';
import { MirrorStore } from '../../jobs/mirrors/mirror-store.js';
import { mirrorKey, PipelineStore } from '../../jobs/pipelines/pipeline-store.js';
import { toProblem } from '../http/problem.js';

import { causeOf, toSummary } from '../pipelines/declarations.js';
import type { MirroredTableReply, MirrorReply, MirrorSummary } from './mirrors.dto.js';

const CAUSE_GONE = 'The job that has the cause is gone. Run the mirror to see it again.';

/** Joins a declaration with what its runs have saved, and what its source says. */
@Injectable()
export class MirrorReplies {
  constructor(
    @Inject(ENGINE) private readonly ctx: EngineContext,
    private readonly mirrors: MirrorStore,
    private readonly pipelines: PipelineStore,
    private readonly jobs: JobStore,
  ) {}

  async describe(name: string): Promise<MirrorReply> {
    const stored = await this.mirrors.get(name);
    const { declaration } = stored;
    const [progress, [failure], retained] = await Promise.all([
      this.mirrors.progress(name),
      this.pipelines.failures(mirrorKey(name)),
      retainedBytes(this.ctx, declaration),
    ]);
    const { job_id } = progress;
    const faults = job_id === undefined ? undefined : await this.jobs.read(job_id, 'faults');
    const gone: Failure = { code: 'job_not_found', detail: CAUSE_GONE, retryable: false };
    const tables = Object.entries(progress.tables).map(([table, standing]): MirroredTableReply => {
      const { target, state, position, holds } = standing;
      const last_error =
        state === 'failed' ? toProblem({ ...(faults?.errors[table] ?? gone), job_id }) : null;
      return {
        name: table,
        target,
        state,
        position,
        lag_seconds: lagSeconds(standing),
        held_bytes: holds ? retained : null,
        last_error,
      };
    });
    const cause = failure && (await causeOf(this.jobs, failure, CAUSE_GONE));
    return {
      ...(toSummary(stored) as MirrorSummary),
      tables: tables.sort((left, right) => (left.name < right.name ? -1 : 1)),
      table_options: declaration.tables ?? {},
      slot: declaration.source.postgres ? slotName(this.ctx, declaration) : null,
      retained_bytes: retained,
      last_error: cause ? toProblem({ ...cause, job_id: failure.job_id }) : null,
      warnings: faults?.warnings ?? [],
    };
  }
}
