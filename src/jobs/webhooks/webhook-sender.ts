import { Inject, Injectable, type OnApplicationBootstrap, type OnModuleDestroy } from '@nestjs/common';
import { PgBoss } from 'pg-boss';
import { Webhook } from 'standardwebhooks';
import { hasCode, messageOf, must } from '../../common/errors.js';
import { stringifyJson } from '../../common/json.js';
import { LOGGER, type Logger } from '../../config/logger.js';
import { SETTINGS, type Settings } from '../../config/settings.js';
import { Database } from '../database/database.js';
import type { NotifyEvent } from '../job.js';
import { JobStore } from '../job-store.js';
import { Metrics } from '../metrics.js';
import { WEBHOOK_QUEUE } from '../database/boss.js';
import { Repeater } from '../repeater.js';
import { allowedWebhookUrl } from './webhook-rules.js';

const POLL_MS = 1000;
const TIMEOUT_MS = 15_000;
const MAX_CALLS = 16;
const GONE = 410;

/** Delivers at least once, as Standard Webhooks specifies. An entry's id is its job's. */
@Injectable()
export class WebhookSender implements OnApplicationBootstrap, OnModuleDestroy {
  private readonly calls = new Set<Promise<void>>();
  private readonly fetching = new Repeater(
    () => this.fetchDue(),
    (err) => this.logger.warn({ err }, 'Could not look for webhooks'),
  );

  constructor(
    @Inject(SETTINGS) private readonly settings: Settings,
    @Inject(LOGGER) private readonly logger: Logger,
    private readonly database: Database,
    private readonly boss: PgBoss,
    private readonly store: JobStore,
    private readonly metrics: Metrics,
  ) {}

  onApplicationBootstrap(): void {
    if (this.settings.role === 'api' || this.settings.webhooks.allowed.length === 0) return;
    this.database.subscribe('webhook', () => this.fetching.nudge());
    this.fetching.start(POLL_MS);
  }

  async onModuleDestroy(): Promise<void> {
    await this.fetching.stop();
    await Promise.all(this.calls);
  }

  private async fetchDue(): Promise<void> {
    if (this.calls.size === MAX_CALLS) return;
    const batchSize = MAX_CALLS - this.calls.size;
    for (const { id, data } of await this.boss.fetch<{ events: NotifyEvent[] }>(WEBHOOK_QUEUE, {
      batchSize,
    })) {
      const call = this.deliver(id, data.events)
        .catch((err: unknown) => this.logger.warn({ err, job_id: id }, 'Could not record a webhook call'))
        .finally(() => {
          this.calls.delete(call);
          this.fetching.nudge();
        });
      this.calls.add(call);
    }
  }

  private async deliver(jobId: string, events: readonly NotifyEvent[]): Promise<void> {
    try {
      await this.call(jobId, events);
      this.metrics.webhooks.inc({ outcome: 'delivered' });
    } catch (error) {
      const reason = messageOf(error instanceof Error && error.cause ? error.cause : error);
      this.logger.warn({ job_id: jobId, reason }, 'A webhook was not delivered');
      this.metrics.webhooks.inc({ outcome: 'failed' });
      const final = hasCode(error, 'job_not_found', 'forbidden');
      if (!final) return void (await this.boss.fail(WEBHOOK_QUEUE, jobId));
    }
    await this.boss.deleteJob(WEBHOOK_QUEUE, jobId);
  }

  private async call(jobId: string, events: readonly NotifyEvent[]): Promise<void> {
    const { allowed, secret } = this.settings.webhooks;
    const { request, ...job } = await this.store.get(jobId);
    const url = allowedWebhookUrl(request?.notify?.url ?? '', allowed);
    const body = stringifyJson({ type: `job.${job.status}`, timestamp: job.ended_at, events, data: job });
    const id = `msg_${jobId}`;
    const now = new Date();
    const reply = await fetch(url, {
      method: 'POST',
      headers: {
        'content-type': 'application/json',
        'webhook-id': id,
        'webhook-timestamp': String(Math.floor(now.getTime() / 1000)),
        'webhook-signature': new Webhook(must(secret), { format: 'raw' }).sign(id, now, body),
      },
      body,
      redirect: 'manual',
      signal: AbortSignal.timeout(TIMEOUT_MS),
    });
    await reply.body?.cancel();
    // By the specification, 410 asks the sender to stop.
    if (!reply.ok && reply.status !== GONE) throw new Error(`the receiver answered ${reply.status}`);
  }
}
