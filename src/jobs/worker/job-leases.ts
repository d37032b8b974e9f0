import { Inject, Injectable } from '@nestjs/common';
import { PgBoss } from 'pg-boss';
import { VarveError } from '../../common/errors.js';
import { SETTINGS, type Settings } from '../../config/settings.js';
import type { JobBase } from '../../engine/index.js';
import { Database, type Sql } from '../database/database.js';
import type { LogLine } from '../job.js';
import { type JobRow, JobStore } from '../job-store.js';
import { JOB_QUEUE, within } from '../database/boss.js';

/** A job that this worker holds. Every write is conditional on `lease`, so a worker that lost it changes nothing. */
export interface Claim extends JobRow {
  readonly lease: string;
  readonly started_at: Date;
}

export interface Standing {
  readonly progress: number;
  readonly attempts: number;
  readonly logs: readonly LogLine[];
}

const HEARTBEATS_PER_LEASE = 6;

/** The reason with which a job is stopped here so that it goes on elsewhere. */
export class Handover extends VarveError {
  constructor(reason: string) {
    super('engine_unavailable', reason);
  }
}

@Injectable()
export class JobLeases {
  readonly leaseMs: number;
  private readonly expiry: string;

  constructor(
    @Inject(SETTINGS) settings: Settings,
    private readonly database: Database,
    private readonly boss: PgBoss,
    private readonly store: JobStore,
  ) {
    this.leaseMs = settings.jobs.heartbeatMs * HEARTBEATS_PER_LEASE;
    this.expiry = `now() + interval '${this.leaseMs / 1000} seconds'`;
  }

  /** An embedded database has one worker, so whatever was running when it starts was interrupted. */
  async expireOwn(): Promise<void> {
    if (!this.database.embedded) return;
    await this.database.query(
      "UPDATE varve.jobs SET lease_until = '-infinity' WHERE ended_at IS NULL AND status = 'running'",
    );
  }

  /** At most `count` jobs: first those whose worker is gone, then the next of each idle table. */
  async claim(count: number, runningHere: readonly string[]): Promise<Claim[]> {
    // Most calls find nothing, and this is the cheapest way to learn so.
    const [due] = await this.database.query<{ queued: boolean | null; lapsed: boolean | null }>(
      `SELECT bool_or(status = 'queued') AS queued, bool_or(lease_until < now()) AS lapsed
       FROM varve.jobs WHERE ended_at IS NULL`,
    );
    if (!due?.queued && !due?.lapsed) return [];
    return this.database.transaction(async (transaction) => {
      const claims = due.lapsed ? await this.takeOver(transaction, count, runningHere) : [];
      const room = count - claims.length;
      return room > 0 ? [...claims, ...(await this.start(transaction, room))] : claims;
    });
  }

  /** Gives the leases that still hold. */
  renew(claims: readonly Claim[]): Promise<Pick<Claim, 'lease' | 'cancel_requested'>[]> {
    return this.database.query(
      `UPDATE varve.jobs SET lease_until = ${this.expiry}
       WHERE id = ANY($1::uuid[]) AND lease = ANY($2::uuid[]) RETURNING lease, cancel_requested`,
      [claims.map(({ id }) => id), claims.map(({ lease }) => lease)],
    );
  }

  async rememberBase({ id, lease }: Claim, base: JobBase): Promise<void> {
    const held = await this.database.query(
      'UPDATE varve.jobs SET base = $3 WHERE id = $1 AND lease = $2 RETURNING id',
      [id, lease, JSON.stringify(base)],
    );
    if (held.length === 0) throw new Handover('Another worker has taken the job over.');
  }

  /** With `release`, any worker may take the job at once. */
  async save({ id, lease }: Claim, { progress, attempts, logs }: Standing, release = false): Promise<void> {
    await this.database.transaction(async (transaction) => {
      const held = await transaction.query(
        `UPDATE varve.jobs SET progress = $3, attempts = $4 ${release ? ", lease = NULL, lease_until = '-infinity'" : ''}
         WHERE id = $1 AND lease = $2 RETURNING id`,
        [id, lease, progress, attempts],
      );
      if (held.length > 0) await this.store.write(transaction, id, 'logs', logs);
    });
    if (release) this.database.publish('queued', id);
  }

  private takeOver(transaction: Sql, count: number, runningHere: readonly string[]): Promise<Claim[]> {
    return transaction.query(
      `UPDATE varve.jobs
       SET lease = gen_random_uuid(), lease_until = ${this.expiry}, attempts = attempts + 1,
           interruptions = interruptions + (lease IS NOT NULL)::int
       WHERE id = ANY(ARRAY(
         SELECT id FROM varve.jobs
         WHERE ended_at IS NULL AND status = 'running' AND lease_until < now() AND id <> ALL($2::uuid[])
         LIMIT $1 FOR UPDATE SKIP LOCKED
       )) RETURNING *`,
      [count, runningHere],
    );
  }

  private async start(transaction: Sql, count: number): Promise<Claim[]> {
    const entries = await this.boss.fetch(JOB_QUEUE, { batchSize: count, ...within(transaction) });
    if (entries.length === 0) return [];
    const ids = entries.map(({ id }) => id);
    const claims = await transaction.query<Claim>(
      `UPDATE varve.jobs
       SET status = 'running', started_at = now(), attempts = 1, lease = gen_random_uuid(), lease_until = ${this.expiry}
       WHERE id = ANY($1::uuid[]) AND status = 'queued' RETURNING *`,
      [ids],
    );
    const cancelled = ids.filter((id) => !claims.some((claim) => claim.id === id));
    if (cancelled.length === 0) return claims;
    await this.boss.deleteJob(JOB_QUEUE, cancelled, within(transaction));
    return [...claims, ...(await this.start(transaction, count - claims.length))];
  }
}
