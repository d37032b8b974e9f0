import { Inject, Injectable } from '@nestjs/common';
import type { Response } from 'express';
import {
  checkPipeline,
  createDeclaredTarget,
  ENGINE,
  type EngineContext,
  type Flow,
  pinStartingOffsets,
  resetFlows,
  rewindPipeline,
  requireDeclaredRights,
} from '../../engine/index.js';
import { runRequest } from '../../jobs/pipelines/pipeline-runs.js';
import { PipelineScheduler } from '../../jobs/pipelines/pipeline-scheduler.js';
import { type Declaration, PipelineStore } from '../../jobs/pipelines/pipeline-store.js';
import { firstTick } from '../../jobs/pipelines/trigger.js';
import { invalidField } from '../dto/validate.js';
import type { JobReply } from '../jobs/job.dto.js';
import { JobSubmissions } from '../jobs/job-submissions.js';
import { flattenOptions } from '../upsert/flatten-options.js';
import { checkName, requireKnown, toSummary } from './declarations.js';
import { PipelineReplies } from './pipeline-replies.js';
import {
  type PipelineDto,
  type PipelineReply,
  type PipelinesReply,
  type ResetDto,
  type RewindDto,
  type RunDto,
} from './pipelines.dto.js';
import { ReviewStore } from '../../jobs/review-store.js';
import { currentActor } from '../../storage/caller.js';
import { readableOf } from './declaration-access.js';

function toDeclaration(name: string, body: PipelineDto): Declaration {
  const flows = body.flows.map((given, index) => {
    const { reset_state, ...flow } = flattenOptions(given, `flows[${index}].`);
    if (reset_state)
      throw invalidField(`flows[${index}].reset_state`, "is for jobs. Use the pipeline's reset route.");
    return flow;
  });
  return { name: checkName(name), ...body, flows, declared_by: currentActor() ?? undefined };
}

function chosenFlows({ flows }: Declaration, names: readonly string[] | undefined): readonly Flow[] {
  const known = flows.map(({ name }) => name);
  requireKnown('flows', names, known, 'flow here');
  return flows.filter(({ name }) => names?.includes(name) ?? true);
}

@Injectable()
export class PipelinesService {
  constructor(
    @Inject(ENGINE) private readonly ctx: EngineContext,
    private readonly store: PipelineStore,
    private readonly scheduler: PipelineScheduler,
    private readonly submissions: JobSubmissions,
    private readonly replies: PipelineReplies,
    private readonly reviews: ReviewStore,
  ) {}

  async list(): Promise<PipelinesReply> {
    return { pipelines: (await readableOf(this.ctx, await this.store.all())).map(toSummary) };
  }

  get(name: string): Promise<PipelineReply> {
    return this.replies.describe(checkName(name));
  }

  async put(name: string, body: PipelineDto, response: Response): Promise<PipelineReply> {
    const asked = toDeclaration(name, body);
    const tick = body.trigger ? firstTick(body.trigger, await this.store.now()) : null;
    this.submissions.checkNotify(body);
    await checkPipeline(this.ctx, asked);
    await requireDeclaredRights(this.ctx, asked, 'write');
    const earlier = await this.store.find(name);
    const declaration = {
      ...asked,
      flows: await pinStartingOffsets(this.ctx, asked.flows, earlier?.declaration.flows ?? []),
    };
    await createDeclaredTarget(this.ctx, declaration);
    response.status((await this.store.put(declaration, tick)) ? 201 : 200);
    return this.afterChange(name);
  }

  async delete(name: string): Promise<void> {
    await this.store.delete(checkName(name));
    await this.reviews.outdate(name);
  }

  async run(name: string, body: RunDto, response: Response): Promise<JobReply> {
    const { declaration } = await this.store.get(checkName(name));
    chosenFlows(declaration, body.flows);
    const request = { ...runRequest(declaration), ...body };
    return this.submissions.submit({ kind: 'pipeline', table: declaration.target, request }, response);
  }

  async setPaused(name: string, paused: boolean): Promise<PipelineReply> {
    await this.store.setPaused(checkName(name), paused);
    return this.afterChange(name);
  }

  async reset(name: string, { flows: names, clear_target = false }: ResetDto): Promise<PipelineReply> {
    const { declaration } = await this.store.get(checkName(name));
    const flows = chosenFlows(declaration, names);
    if (clear_target && flows.length < declaration.flows.length) {
      throw invalidField(
        'clear_target',
        "would delete the other flows' rows for good. Reset all flows with it.",
      );
    }
    await resetFlows(this.ctx, declaration, flows, { clear_target });
    return this.afterMoving(name, flows);
  }

  async rewind(name: string, body: RewindDto): Promise<PipelineReply> {
    const { declaration } = await this.store.get(checkName(name));
    await rewindPipeline(this.ctx, declaration, body);
    return this.afterMoving(name, declaration.flows);
  }

  /** What stopped these flows lay at the positions that they have left. */
  private async afterMoving(name: string, flows: readonly Flow[]): Promise<PipelineReply> {
    const names = flows.map((flow) => flow.name);
    await this.reviews.outdate(name, names);
    await this.store.clearFailures(name, names);
    return this.afterChange(name);
  }

  private afterChange(name: string): Promise<PipelineReply> {
    this.scheduler.nudge();
    return this.replies.describe(name);
  }
}
