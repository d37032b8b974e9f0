import { Inject, Injectable } from '@nestjs/common';
import type { Request, Response } from 'express';
import { VarveError } from '../../common/errors.js';
import type { JsonValue } from '../../common/json.js';
import { SETTINGS, type Settings } from '../../config/settings.js';
import {
  checkSource,
  ENGINE,
  type EngineChoice,
  type EngineContext,
  requireEngine,
  type Source,
} from '../../engine/index.js';
import { type Job, type JobKind, type JobOptions, READING_KINDS } from '../../jobs/job.js';
import { type Idempotency, JobQueue, type NewJob } from '../../jobs/queue/job-queue.js';
import { JobWaiter } from '../../jobs/queue/job-waiter.js';
import { allowedWebhookUrl } from '../../jobs/webhooks/webhook-rules.js';
import { invalidField } from '../dto/validate.js';
import { clientGone, preferredWait } from '../http/exchange.js';
import { bodyText } from '../http/json-body.js';
import { fingerprint } from './fingerprint.js';
import { type JobReply, toJobReply } from './job.dto.js';
import { requireRight } from '../../storage/caller.js';

export interface Submission {
  readonly kind: JobKind;
  /** The table in whose turn the job runs, by name or already resolved. */
  readonly table: string | NewJob['table'];
  readonly request: JobOptions & { readonly engine?: EngineChoice; readonly source?: Source };
  /** What only this kind can refuse before the job is stored. */
  readonly check?: () => Promise<void> | void;
}

async function idempotencyOf(http: Request, { kind, request }: Submission): Promise<Idempotency | undefined> {
  const key = http.get('idempotency-key');
  if (key === '') throw invalidField('Idempotency-Key', 'must not be empty.');
  return key === undefined ? undefined : { key, fingerprint: await fingerprint(kind, request) };
}

const TURN_SECONDS = 120;

function throwIfFailed({ id, error }: Job): void {
  if (!error) return;
  const { code, detail, retryable, ...context } = error;
  const members = { ...(context as Record<string, JsonValue>), job_id: id };
  throw new VarveError(code, detail, { retryable, context: members });
}

/** What every route that starts a job does: check, store, and wait if asked to. */
@Injectable()
export class JobSubmissions {
  constructor(
    @Inject(SETTINGS) private readonly settings: Settings,
    @Inject(ENGINE) private readonly ctx: EngineContext,
    private readonly queue: JobQueue,
    private readonly waiter: JobWaiter,
  ) {}

  async submit(submission: Submission, response: Response): Promise<JobReply> {
    const seconds = preferredWait(response.req);
    const idempotency = await idempotencyOf(response.req, submission);
    // A repeat is answered before any check, since its upload may be gone by now.
    const earlier = idempotency && (await this.queue.earlier(idempotency));
    const accepted = earlier ?? (await this.accept(submission, bodyText(response.req), idempotency));
    return this.answer(accepted, seconds, response, { isNew: !earlier });
  }

  /** Answers with the job, after waiting up to `seconds` for its end. */
  async answer(
    accepted: Job,
    seconds: number,
    response: Response,
    { isNew = false } = {},
  ): Promise<JobReply> {
    response.location(`/v1/jobs/${accepted.id}`);
    if (seconds === 0) return toJobReply(accepted);
    const gone = clientGone(response);
    const job = await (isNew
      ? this.waiter.waitForNew(accepted, seconds, gone)
      : this.waiter.wait(accepted, seconds, gone));
    response.set('Preference-Applied', `wait=${seconds}`).status(job.done ? 200 : 202);
    throwIfFailed(job);
    return toJobReply(job);
  }

  /** For a route that does its work as a job, and answers only once that has succeeded. */
  async outcome(accepted: Job): Promise<void> {
    const job = await this.waiter.wait(accepted, TURN_SECONDS);
    throwIfFailed(job);
    if (!job.done)
      throw new VarveError(
        'timed_out',
        `The job ${job.id} has not had its turn yet. Try again once it has ended.`,
      );
  }

  checkNotify({ notify }: JobOptions): void {
    if (notify) allowedWebhookUrl(notify.url, this.settings.webhooks.allowed);
  }

  private async accept(submission: Submission, body?: Buffer, idempotency?: Idempotency): Promise<Job> {
    const { kind, request, check } = submission;
    requireEngine(this.ctx, request.engine);
    this.checkNotify(request);
    const table =
      typeof submission.table === 'string'
        ? await this.ctx.tables.resolve(submission.table)
        : submission.table;
    // A mirror has many tables, which its routes have checked.
    if (kind !== 'mirror' && !READING_KINDS.includes(kind))
      requireRight('write', 'table', table.key, table.reference);
    await check?.();
    if (request.source) await checkSource(this.ctx, request.source);
    return this.queue.submit({ kind, table, request, body, idempotency });
  }
}
