import { Inject, Injectable } from '@nestjs/common';
import { VarveError } from '../../common/errors.js';
import { SETTINGS, type Settings } from '../../config/settings.js';
import type { JobBase } from '../../engine/index.js';
import { Database, type Sql } from '../database/database.js';
import type { LogLine } from '../job.js';
import { type JobRow, JobStore } from '../job-store.js';

/** A job that this worker holds. Every write is conditional on `lease`, so a worker that lost it changes nothing. */
export interface Claim extends JobRow {
  readonly lease: string;
  readonly started_at: Date;
  /** Whether other jobs were waiting for its table. */
  readonly followed?: boolean;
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
  /** What starting a job, or taking it over, sets. */
  private readonly claiming: string;

  constructor(
    @Inject(SETTINGS) settings: Settings,
    private readonly database: Database,
    private readonly store: JobStore,
  ) {
    this.leaseMs = settings.jobs.heartbeatMs * HEARTBEATS_PER_LEASE;
    this.expiry = `now() + interval '${this.leaseMs / 1000} seconds'`;
    this.claiming = `status = 'running', started_at = coalesce(started_at, now()), attempts = attempts + 1,
      interruptions = interruptions + (lease IS NOT NULL)::int, lease = gen_random_uuid(), lease_until = ${this.expiry}`;
  }

  /** An embedded database has one worker, so whatever was running when it starts was interrupted. */
  async expireOwn(): Promise<void> {
    if (!this.database.embedded) return;
    await this.database.query(
      "UPDATE varve.jobs SET lease_until = '-infinity' WHERE ended_at IS NULL AND status = 'running'",
    );
  }

  /**
   * At most `count` jobs, each the first in its table's turn: one whose worker is gone, or one that is queued. A queue
   * library can't hand one worker several jobs of a key, as a group commit needs, and cost a third of a small job.
   */
  claim(count: number, runningHere: readonly string[]): Promise<Claim[]> {
    const claim = (sql: Sql): Promise<Claim[]> =>
      sql.query(
        `UPDATE varve.jobs job SET ${this.claiming}
         FROM (
           SELECT id, followed FROM (
             SELECT DISTINCT ON (table_key) id, position, status, lease_until, count(*) OVER (PARTITION BY table_key) > 1 AS followed
             FROM varve.jobs WHERE ended_at IS NULL ORDER BY table_key, status = 'queued', position
           ) turn
           WHERE status = 'queued' OR (lease_until < now() AND id <> ALL($2::uuid[]))
           ORDER BY status = 'queued', position LIMIT $1
         ) next
         WHERE job.id = next.id AND ended_at IS NULL AND (status = 'queued' OR lease_until < now())
         RETURNING job.*, followed`,
        [count, runningHere],
      );
    if (this.database.embedded) return claim(this.database);
    // Two replicas that looked at once might each see another job as a table's first.
    return this.database.transaction(async (transaction) => {
      await transaction.query(`SELECT pg_advisory_xact_lock(hashtext('varve.claims'))`);
      return claim(transaction);
    });
  }

  /** The jobs that directly follow a claimed one in its table's turn, and may share its commit. In order. */
  async claimFollowers({ id, table_key, group_key }: Claim, count: number): Promise<Claim[]> {
    const claims = await this.database.query<Claim>(
      `UPDATE varve.jobs SET ${this.claiming}
       WHERE status = 'queued' AND id = ANY(ARRAY(
         SELECT id FROM (
           SELECT id, bool_and(status = 'queued' AND group_key IS NOT DISTINCT FROM $3) OVER (ORDER BY position) AS alike
           FROM varve.jobs WHERE ended_at IS NULL AND table_key = $2 AND id <> $1 ORDER BY position LIMIT $4
         ) waiting WHERE alike
       )) RETURNING *`,
      [id, table_key, group_key, count],
    );
    return claims.sort((left, right) => Number(left.position) - Number(right.position));
  }

  /** Gives the leases that still hold. */
  renew(claims: readonly Claim[]): Promise<Pick<Claim, 'lease' | 'cancel_requested'>[]> {
    return this.database.query(
      `UPDATE varve.jobs SET lease_until = ${this.expiry}
       WHERE id = ANY($1::uuid[]) AND lease = ANY($2::uuid[]) RETURNING lease, cancel_requested`,
      [claims.map(({ id }) => id), claims.map(({ lease }) => lease)],
    );
  }

  async rememberBase(claims: readonly Claim[], base: JobBase): Promise<void> {
    const held = await this.database.query(
      'UPDATE varve.jobs SET base = $3 WHERE id = ANY($1::uuid[]) AND lease = ANY($2::uuid[]) RETURNING id',
      [claims.map(({ id }) => id), claims.map(({ lease }) => lease), JSON.stringify(base)],
    );
    if (held.length < claims.length) throw new Handover('Another worker has taken the job over.');
  }

  /** With `release`, any worker may take the job at once. */
  async save(
    { id, lease }: Claim,
    { progress, attempts, logs }: Standing,
    { release = false } = {},
  ): Promise<void> {
    await this.database.transaction(async (transaction) => {
      const held = await transaction.query(
        `UPDATE varve.jobs SET progress = $3, attempts = $4 ${release ? ", lease = NULL, lease_until = '-infinity'" : ''}
         WHERE id = $1 AND lease = $2 RETURNING id`,
        [id, lease, progress, attempts],
      );
      if (held.length > 0) await this.store.write(transaction, id, 'logs', logs);
    });
    if (release) this.database.publish('queued', '');
  }
}
