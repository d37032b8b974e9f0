import { Inject, Injectable, type OnApplicationBootstrap, type OnModuleDestroy } from '@nestjs/common';
import { LOGGER, type Logger } from '../../config/logger.js';
import { SETTINGS, type Settings } from '../../config/settings.js';
import { ENGINE, type EngineContext, wantsGroups } from '../../engine/index.js';
import { Database } from '../database/database.js';
import { cancellation } from '../job.js';
import { turnOf } from '../queue/job-queue.js';
import { Repeater } from '../repeater.js';
import { JobHandlers } from './job-handlers.js';
import { type Claim, Handover, JobLeases } from './job-leases.js';
import { JobRunner } from './job-runner.js';
import { RunningJob } from './running-job.js';

const POLL_MS = 1000;
const MAX_GROUP = 100;

/** Claims jobs while it has room, keeps their leases alive, and drains when the service stops. */
@Injectable()
export class JobWorker implements OnApplicationBootstrap, OnModuleDestroy {
  /** Each entry is one table's turn: a job, and those that were claimed to share its commit. */
  private readonly running = new Map<RunningJob[], Promise<void>>();
  private readonly claiming = new Repeater(
    () => this.claim(),
    (err) => this.logger.warn({ err }, 'Could not look for jobs'),
  );
  private readonly heartbeat = new Repeater(
    () => this.renew(),
    (err) => this.logger.warn({ err }, 'Could not renew leases'),
  );
  private watchdog: NodeJS.Timeout | undefined;

  constructor(
    @Inject(SETTINGS) private readonly settings: Settings,
    @Inject(LOGGER) private readonly logger: Logger,
    @Inject(ENGINE) private readonly ctx: EngineContext,
    private readonly database: Database,
    private readonly handlers: JobHandlers,
    private readonly leases: JobLeases,
    private readonly runner: JobRunner,
  ) {}

  async onApplicationBootstrap(): Promise<void> {
    this.handlers.requireAll();
    if (this.settings.role === 'api') return;
    const { heartbeatMs } = this.settings.jobs;
    await this.leases.expireOwn();
    this.database.subscribe('queued', (turn) => {
      // The end of a turn that is running here looks for the next job anyway.
      if (![...this.running.keys()].some(([first]) => first && turnOf(first.claim.table_key) === turn))
        this.claiming.nudge();
    });
    this.database.subscribe('cancel', (id) => this.jobs.find((job) => job.id === id)?.stop(cancellation()));
    this.claiming.start(Math.min(POLL_MS, heartbeatMs));
    this.heartbeat.start(heartbeatMs);
    if (!this.database.embedded) this.watchdog = setInterval(() => this.stopLapsed(), heartbeatMs);
  }

  async onModuleDestroy(): Promise<void> {
    await this.claiming.stop();
    const overdue = setTimeout(() => {
      for (const job of this.jobs) job.stop(new Handover('The worker is shutting down.'));
    }, this.settings.shutdownTimeoutMs);
    await Promise.all(this.running.values());
    clearTimeout(overdue);
    clearInterval(this.watchdog);
    await this.heartbeat.stop();
  }

  private get jobs(): RunningJob[] {
    return [...this.running.keys()].flat();
  }

  private async claim(): Promise<void> {
    // A mirror's run mostly waits for its source, and may never end.
    const turns = [...this.running.keys()].filter(([first]) => first?.claim.kind !== 'mirror');
    const room = this.settings.jobs.concurrency - turns.length;
    if (room === 0) return;
    const runningHere = this.jobs.map(({ id }) => id);
    for (const claim of await this.leases.claim(room, runningHere)) this.start(claim);
  }

  private start(claim: Claim): void {
    const jobs = [new RunningJob(claim, this.leases)];
    const ended = this.followersOf(claim)
      .then((followers) => {
        jobs.push(...followers.map((follower) => new RunningJob(follower, this.leases)));
        return this.runner.run(jobs);
      })
      .catch((err: unknown) => this.logger.warn({ err, job_id: claim.id }, 'Left a job to be taken up again'))
      .finally(() => {
        this.running.delete(jobs);
        this.claiming.nudge();
      });
    this.running.set(jobs, ended);
  }

  private async followersOf(claim: Claim): Promise<Claim[]> {
    if (!claim.followed || claim.group_key === null || claim.attempts > 1) return [];
    return (await wantsGroups(this.ctx, claim.target))
      ? this.leases.claimFollowers(claim, MAX_GROUP - 1)
      : [];
  }

  private async renew(): Promise<void> {
    const { jobs } = this;
    if (jobs.length === 0) return;
    const askedAt = performance.now();
    const held = await this.leases.renew(jobs.map(({ claim }) => claim));
    for (const job of jobs) {
      const lease = held.find(({ lease }) => lease === job.claim.lease);
      if (!lease) job.stop(new Handover('Another worker has taken the job over.'));
      else if (lease.cancel_requested) job.stop(cancellation());
      job.renewedAt = askedAt;
    }
  }

  /** Cut off from the database, a worker must assume that its jobs have gone to another. */
  private stopLapsed(): void {
    for (const job of this.jobs) {
      if (performance.now() - job.renewedAt > this.leases.leaseMs)
        job.stop(new Handover('Its lease ran out.'));
    }
  }
}
