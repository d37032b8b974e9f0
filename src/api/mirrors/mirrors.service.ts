import { Inject, Injectable } from '@nestjs/common';
import type { Response } from 'express';
import { checkMirror, ENGINE, type EngineContext, requireDeclaredRights } from '../../engine/index.js';
import { MirrorStore, type StoredMirror } from '../../jobs/mirrors/mirror-store.js';
import { PipelineScheduler } from '../../jobs/pipelines/pipeline-scheduler.js';
import {
  type MirrorDeclaration,
  mirrorJob,
  mirrorKey,
  type MirrorRequest,
  PipelineStore,
} from '../../jobs/pipelines/pipeline-store.js';
import { firstTick } from '../../jobs/pipelines/trigger.js';
import { JobQueue } from '../../jobs/queue/job-queue.js';
import type { JobReply } from '../jobs/job.dto.js';
import { JobSubmissions } from '../jobs/job-submissions.js';

import { checkName, requireKnown, toSummary } from '../pipelines/declarations.js';
import { flattenOptions } from '../upsert/flatten-options.js';
import { MirrorReplies } from './mirror-replies.js';
import type {
  MirrorDeleteQuery,
  MirrorDto,
  MirrorReply,
  MirrorResetDto,
  MirrorRunDto,
  MirrorsReply,
} from './mirrors.dto.js';
import { currentActor } from '../../storage/caller.js';
import { readableOf } from '../pipelines/declaration-access.js';

function toDeclaration(name: string, { tables, ...body }: MirrorDto): MirrorDeclaration {
  const flat = Object.entries(tables ?? {}).map(
    ([table, options]) => [table, flattenOptions(options, `tables.${table}.`)] as const,
  );
  return {
    name: checkName(name),
    ...body,
    ...(tables && { tables: Object.fromEntries(flat) }),
    declared_by: currentActor() ?? undefined,
  };
}

/** What its positions and its slot belong to. */
function originOf({ source: { postgres, kafka, files } }: MirrorDeclaration): string {
  return [postgres?.connection, kafka?.connection, files].join('\n');
}

@Injectable()
export class MirrorsService {
  constructor(
    @Inject(ENGINE) private readonly ctx: EngineContext,
    private readonly mirrors: MirrorStore,
    private readonly pipelines: PipelineStore,
    private readonly scheduler: PipelineScheduler,
    private readonly submissions: JobSubmissions,
    private readonly queue: JobQueue,
    private readonly replies: MirrorReplies,
  ) {}

  async list(): Promise<MirrorsReply> {
    const readable = await readableOf(this.ctx, await this.mirrors.all());
    return { mirrors: readable.map(toSummary) };
  }

  get(name: string): Promise<MirrorReply> {
    return this.replies.describe(checkName(name));
  }

  async put(name: string, body: MirrorDto, response: Response): Promise<MirrorReply> {
    const declaration = toDeclaration(name, body);
    const tick = body.trigger ? firstTick(body.trigger, await this.pipelines.now()) : null;
    this.submissions.checkNotify(body);
    await checkMirror(this.ctx, declaration);
    await requireDeclaredRights(this.ctx, declaration, 'write');
    const earlier = await this.mirrors.find(name);
    const store = async (): Promise<void> =>
      void response.status((await this.pipelines.put(declaration, tick)) ? 201 : 200);
    await (earlier && originOf(earlier.declaration) !== originOf(declaration)
      ? this.released(earlier, store)
      : store());
    return this.afterChange(name);
  }

  async delete(name: string, { keep_slot }: MirrorDeleteQuery): Promise<void> {
    const stored = await this.mirrors.get(checkName(name));
    const remove = (): Promise<void> => this.pipelines.delete(mirrorKey(name));
    await (keep_slot ? remove() : this.released(stored, remove));
  }

  async run(name: string, body: MirrorRunDto, response: Response): Promise<JobReply> {
    const { declaration } = await this.mirrors.get(checkName(name));
    return this.submissions.submit(mirrorJob(declaration, body), response);
  }

  async setPaused(name: string, paused: boolean): Promise<MirrorReply> {
    await this.pipelines.setPaused(mirrorKey(checkName(name)), paused);
    return this.afterChange(name);
  }

  async reset(name: string, reset: MirrorResetDto): Promise<MirrorReply> {
    const stored = await this.mirrors.get(checkName(name));
    const known = Object.keys((await this.mirrors.progress(name)).tables);
    requireKnown('tables', reset.tables, known, 'table of this mirror');
    await this.interruptFor(stored, { reset });
    return this.afterChange(name);
  }

  /** The trigger is paused meanwhile, or a run would make the slot again. */
  private async released(stored: StoredMirror, then: () => Promise<void>): Promise<void> {
    const key = mirrorKey(stored.declaration.name);
    await this.pipelines.setPaused(key, true);
    try {
      await this.interruptFor(stored, { release: true });
      await then();
    } finally {
      await this.pipelines.setPaused(key, stored.paused);
    }
  }

  /** Does it as the mirror's next job, so that no replica is following the source meanwhile. */
  private async interruptFor(
    { declaration }: StoredMirror,
    action: Pick<MirrorRequest, 'reset' | 'release'>,
  ): Promise<void> {
    const accepted = await this.queue.submit(mirrorJob(declaration, { ...action, notify: undefined }));
    const { last_job_id } = await this.mirrors.get(declaration.name);
    if (last_job_id !== null && last_job_id !== accepted.id)
      await this.queue.cancel(last_job_id).catch(() => undefined);
    await this.submissions.outcome(accepted);
  }

  private afterChange(name: string): Promise<MirrorReply> {
    this.scheduler.nudge();
    return this.replies.describe(name);
  }
}
