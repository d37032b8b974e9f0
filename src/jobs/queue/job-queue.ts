import { createHash, randomUUID } from 'node:crypto';
import { Inject, Injectable } from '@nestjs/common';
import { VarveError } from '../../common/errors.js';
import { SETTINGS, type Settings } from '../../config/settings.js';
import { groupKeyOf } from '../../engine/index.js';
import type { TableHandle } from '../../formats/table-directory.js';
import { Database, type Sql } from '../database/database.js';
import { cancellation, failedWith, type Job, type JobKind, type JobOptions } from '../job.js';
import { type JobRow, JobStore, toJob } from '../job-store.js';
import { InlineRows, isLarge } from './inline-rows.js';
import { JobEndings } from './job-endings.js';
import { currentActor, namedSoFar } from '../../storage/caller.js';

export interface Idempotency {
  readonly key: string;
  /** Equal for equal requests. */
  readonly fingerprint: string;
}

export interface NewJob {
  /** A UUID. Default: a random one. */
  readonly id?: string;
  readonly kind: JobKind;
  /** Jobs on one table run in the order in which they were stored. */
  readonly table: Pick<TableHandle, 'reference' | 'key'>;
  /** Checked and normalised. The handler gets an equal one. */
  readonly request: JobOptions & object;
  /** The JSON text that the request's inline rows came in. */
  readonly body?: Buffer;
  readonly idempotency?: Idempotency;
  /** Runs in the transaction that stores the job. If it throws, there is no job. */
  readonly alongside?: (transaction: Sql) => Promise<void>;
}

/** Keys are of any length, and may be users' data. */
function digest(key: string): string {
  return createHash('sha256').update(key).digest('base64url');
}

/** No two actors share a key. */
function callersOwn(key: string): string {
  const actor = currentActor();
  return actor === null ? key : `${actor}\n${key}`;
}

/** Names a table's turn in the hint that a job is waiting for it. */
export function turnOf(tableKey: string): string {
  return digest(tableKey);
}

@Injectable()
export class JobQueue {
  constructor(
    @Inject(SETTINGS) private readonly settings: Settings,
    private readonly database: Database,
    private readonly store: JobStore,
    private readonly inlineRows: InlineRows,
    private readonly endings: JobEndings,
  ) {}

  /** The job is durable once this resolves. With a known idempotency key, it gives the earlier job. */
  async submit(job: NewJob): Promise<Job> {
    const stored = await this.database.transaction((transaction) => this.insert(transaction, job));
    if (stored) {
      this.database.publish('queued', turnOf(job.table.key));
      return stored;
    }
    const earlier = job.idempotency && (await this.earlier(job.idempotency));
    if (earlier) return earlier;
    throw new VarveError(
      'too_many_requests',
      `The queue is full: it holds ${this.settings.limits.maxQueuedJobs} jobs (VARVE_MAX_QUEUED_JOBS). Try again when some have ended.`,
    );
  }

  /** The job that holds this key. One that failed or was cancelled gives its key up. */
  async earlier({ key, fingerprint }: Idempotency): Promise<Job | undefined> {
    const [row] = await this.database.query<JobRow>(
      "SELECT * FROM varve.jobs WHERE idempotency_key = $1 AND status NOT IN ('failed', 'cancelled')",
      [digest(callersOwn(key))],
    );
    if (!row || row.fingerprint === fingerprint)
      return row && this.store.complete(await this.store.visibleRow(row.id));
    throw new VarveError(
      'idempotency_conflict',
      `This Idempotency-Key was used for job ${row.id}, with another request. Use a new key for a new request.`,
      { context: { job_id: row.id } },
    );
  }

  /** A queued job ends at once. A running one is told to stop, and may still succeed. An ended one stays as it is. */
  async cancel(id: string): Promise<Job> {
    const { request } = await this.store.get(id);
    if ((await this.endings.end([{ id, lease: null, request, outcome: failedWith(cancellation()) }])) === 0) {
      await this.database.query(
        'UPDATE varve.jobs SET cancel_requested = true WHERE id = $1 AND ended_at IS NULL',
        [id],
      );
      this.database.publish('cancel', id);
    }
    return this.store.get(id);
  }

  /** Undefined when the queue is full or the idempotency key is taken. */
  private async insert(transaction: Sql, job: NewJob): Promise<Job | undefined> {
    const { kind, table, idempotency } = job;
    const groupKey = isLarge(job.body) ? undefined : groupKeyOf(kind, job.request);
    // What Varve starts of its own accord names only its table.
    const named = namedSoFar() ?? (this.settings.namedKeys.length > 0 ? [['table', table.key]] : undefined);
    const [row] = await transaction.query<JobRow>(
      `INSERT INTO varve.jobs (id, kind, target, table_key, idempotency_key, fingerprint, group_key, actor, named)
       SELECT $1, $2, $3, $4, $5, $6, $8, $9, $10 WHERE (SELECT count(*) FROM varve.jobs WHERE ended_at IS NULL) < $7
       ON CONFLICT DO NOTHING RETURNING *`,
      [
        job.id ?? randomUUID(),
        kind,
        table.reference,
        table.key,
        idempotency ? digest(callersOwn(idempotency.key)) : null,
        idempotency?.fingerprint ?? null,
        this.settings.limits.maxQueuedJobs,
        // A commit has one actor.
        groupKey ? digest(callersOwn(groupKey)) : null,
        currentActor(),
        named ? JSON.stringify(named) : null,
      ],
    );
    if (!row) return undefined;
    await job.alongside?.(transaction);
    const request = await this.inlineRows.detach(transaction, row.id, job.request, job.body);
    await this.store.write(transaction, row.id, 'request', request);
    return toJob(row, request);
  }
}
