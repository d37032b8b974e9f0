import type { INestApplicationContext } from '@nestjs/common';
import type { ErrorCode } from '../../common/errors.js';
import type { JsonObject } from '../../common/json.js';
import { ENGINE, type EngineContext } from '../../engine/index.js';
import { Callers } from '../../jobs/callers.js';
import type { JobKind } from '../../jobs/job.js';
import { runRequest } from '../../jobs/pipelines/pipeline-runs.js';
import {
  type Declaration,
  type MirrorDeclaration,
  mirrorJob,
  PipelineStore,
} from '../../jobs/pipelines/pipeline-store.js';
import { JobQueue, type NewJob } from '../../jobs/queue/job-queue.js';
import { JobWaiter } from '../../jobs/queue/job-waiter.js';

interface Staging {
  /** For a job that an example names. */
  readonly id?: string;
  /** The name of a key that may write. */
  readonly actor?: string;
  /** The job is meant to fail so. */
  readonly fails?: ErrorCode;
}

/** Does the demo's work inside the service, before its port opens. Requests are in their normalised form. */
export class Seeder {
  readonly ctx: EngineContext;

  constructor(private readonly app: INestApplicationContext) {
    this.ctx = app.get(ENGINE);
  }

  /** Where sample files go. */
  incoming(path: string): string {
    return `${this.ctx.warehouse}/incoming/${path}`;
  }

  async job(
    kind: JobKind,
    request: JsonObject & { readonly target: string },
    staging?: Staging,
  ): Promise<void> {
    await this.run(
      { kind, table: await this.ctx.tables.resolve(request.target), request: { verbose: true, ...request } },
      staging,
    );
  }

  async runPipeline(pipeline: Declaration, staging?: Staging): Promise<void> {
    await this.app.get(PipelineStore).put(pipeline, null);
    const table = await this.ctx.tables.resolve(pipeline.target);
    await this.run({ kind: 'pipeline', table, request: runRequest(pipeline) }, staging);
  }

  async declareMirror(mirror: MirrorDeclaration): Promise<void> {
    await this.app.get(PipelineStore).put(mirror, null);
  }

  runMirror(mirror: MirrorDeclaration): Promise<void> {
    return this.run(mirrorJob(mirror, {}));
  }

  private async run(job: NewJob, { id, actor, fails }: Staging = {}): Promise<void> {
    const submitted = await this.app
      .get(Callers)
      .actAs(actor ?? null, () => this.app.get(JobQueue).submit({ ...job, id }));
    const { error } = await this.app.get(JobWaiter).wait(submitted, Infinity);
    if (error?.code === fails) return;
    throw new Error(`The sample history could not be made: ${error?.detail ?? `no ${fails} came`}`);
  }
}
