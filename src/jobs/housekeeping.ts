import { Inject, Injectable, type OnApplicationBootstrap, type OnModuleDestroy } from '@nestjs/common';
import { PgBoss } from 'pg-boss';
import { VarveError } from '../common/errors.js';
import { millisToMicros, nowMicros } from '../common/time.js';
import { LOGGER, type Logger } from '../config/logger.js';
import { SETTINGS, type Settings } from '../config/settings.js';
import { ENGINE, type EngineContext, expireUploads, jobFolder } from '../engine/index.js';
import { Database } from './database/database.js';
import { JobStore } from './job-store.js';
import { WEBHOOK_QUEUE } from './database/boss.js';
import { Repeater } from './repeater.js';

const MINUTE_MS = 60_000;
const EXPIRY_BATCH = 100;

/** Erases jobs, on request and when they expire, and does the other periodic chores. */
@Injectable()
export class Housekeeping implements OnApplicationBootstrap, OnModuleDestroy {
  private readonly jobExpiry = this.chore('expire jobs', () => this.expireJobs());
  private readonly uploadExpiry = this.chore('expire uploads', () =>
    expireUploads(this.ctx, nowMicros() - millisToMicros(this.settings.jobs.uploadRetentionMs)),
  );
  private readonly upkeep = this.chore('maintain the database', async () => {
    await this.boss.supervise(WEBHOOK_QUEUE);
    await this.database.maintain();
  });

  constructor(
    @Inject(SETTINGS) private readonly settings: Settings,
    @Inject(LOGGER) private readonly logger: Logger,
    @Inject(ENGINE) private readonly ctx: EngineContext,
    private readonly database: Database,
    private readonly boss: PgBoss,
    private readonly store: JobStore,
  ) {}

  onApplicationBootstrap(): void {
    if (this.settings.role === 'api') return;
    this.jobExpiry.start(Math.min(MINUTE_MS, this.settings.jobs.retentionMs));
    this.uploadExpiry.start(Math.min(10 * MINUTE_MS, this.settings.jobs.uploadRetentionMs));
    this.upkeep.start(MINUTE_MS);
  }

  async onModuleDestroy(): Promise<void> {
    await Promise.all([this.jobExpiry, this.uploadExpiry, this.upkeep].map((chore) => chore.stop()));
  }

  async deleteJob(id: string): Promise<void> {
    const { status, ended_at } = await this.store.row(id);
    if (ended_at) return this.erase(id);
    throw new VarveError('job_not_ended', `The job is ${status}. Cancel it, or wait for it to end.`);
  }

  /** The row goes last, so that an erasure that fails midway can be repeated. */
  private async erase(id: string): Promise<void> {
    const { store, duckdb, warehouse } = this.ctx;
    const folder = jobFolder(warehouse, id);
    await store.delete((await store.list(folder, { recursive: true })).map(({ location }) => location));
    await duckdb.cache.forget(folder);
    await this.database.documents.erase(id);
    await this.database.query('DELETE FROM varve.jobs WHERE id = $1', [id]);
  }

  private async expireJobs(): Promise<void> {
    const expired = await this.database.query<{ id: string }>(
      'SELECT id FROM varve.jobs WHERE ended_at < now() - make_interval(secs => $1) LIMIT $2',
      [this.settings.jobs.retentionMs / 1000, EXPIRY_BATCH],
    );
    for (const { id } of expired) await this.erase(id);
    if (expired.length === EXPIRY_BATCH) this.jobExpiry.nudge();
  }

  private chore(name: string, task: () => Promise<unknown>): Repeater {
    return new Repeater(task, (err) => this.logger.warn({ err }, `Could not ${name}`));
  }
}
