import { createHash, randomUUID } from 'node:crypto';
import { Inject, Injectable } from '@nestjs/common';
import DataLoader from 'dataloader';
import { groupBy } from '../../common/collections.js';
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
  /** A UUID in lower case. Default: a random one. */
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

interface Entry {
  readonly job: NewJob;
  readonly id: string;
  readonly idempotencyKey: string | null;
  readonly groupKey: string | null;
  readonly actor: string | null;
  readonly named: string | null;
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
  /** Small writes that arrive while others are being stored wait for those, and are then stored together. */
  private readonly smallWrites = new DataLoader<Entry, Job | undefined>(
    (entries) => (this.storing = this.insertByGroup(entries)),
    { cache: false, batchScheduleFn: (dispatch) => void Promise.allSettled([this.storing]).then(dispatch) },
  );
  private storing: Promise<unknown> | undefined;

  constructor(
    @Inject(SETTINGS) private readonly settings: Settings,
    private readonly database: Database,
    private readonly store: JobStore,
    private readonly inlineRows: InlineRows,
    private readonly endings: JobEndings,
  ) {}

  /** The job is durable once this resolves. With a known idempotency key, it gives the earlier job. */
  async submit(job: NewJob): Promise<Job> {
    const entry = this.entryOf(job);
    // An idempotency key may have to wait for another replica's transaction, and `alongside` may throw.
    const isSmallWrite = entry.groupKey !== null && !job.idempotency && !job.alongside;
    const stored = isSmallWrite ? await this.smallWrites.load(entry) : (await this.insert([entry]))[0];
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

  /** Reads who the caller is, which is no longer known by the time that the job is stored with others. */
  private entryOf(job: NewJob): Entry {
    const { kind, table, idempotency } = job;
    const groupKey = isLarge(job.body) ? undefined : groupKeyOf(kind, job.request);
    // What Varve starts of its own accord names only its table.
    const named = namedSoFar() ?? (this.settings.namedKeys.length > 0 ? [['table', table.key]] : undefined);
    return {
      job,
      id: job.id ?? randomUUID(),
      idempotencyKey: idempotency ? digest(callersOwn(idempotency.key)) : null,
      // A commit has one actor.
      groupKey: groupKey ? digest(callersOwn(groupKey)) : null,
      actor: currentActor(),
      named: named ? JSON.stringify(named) : null,
    };
  }

  /** Only jobs that are alike share a transaction, so that none fails for a reason that is another's alone. */
  private async insertByGroup(entries: readonly Entry[]): Promise<(Job | Error | undefined)[]> {
    const results = new Map<Entry, Job | Error | undefined>();
    const groups = [...groupBy(entries, ({ groupKey }) => groupKey).values()];
    await Promise.all(
      groups.map(async (alike) => {
        const stored = await this.insert(alike).catch((error: unknown) => alike.map(() => error as Error));
        alike.forEach((entry, index) => results.set(entry, stored[index]));
      }),
    );
    return entries.map((entry) => results.get(entry));
  }

  /** Undefined for each job that finds the queue full or its idempotency key taken. */
  private insert(entries: readonly Entry[]): Promise<(Job | undefined)[]> {
    return this.database.transaction(async (transaction) => {
      const rows = await transaction.query<JobRow>(
        `INSERT INTO varve.jobs (id, kind, target, table_key, idempotency_key, fingerprint, group_key, actor, named)
         SELECT * FROM unnest($1::uuid[], $2::text[], $3::text[], $4::text[], $5::text[], $6::text[], $7::text[], $8::text[], $9::text[])
         LIMIT greatest(0, $10 - (SELECT count(*) FROM varve.jobs WHERE ended_at IS NULL))
         ON CONFLICT DO NOTHING RETURNING *`,
        [
          entries.map(({ id }) => id),
          entries.map(({ job }) => job.kind),
          entries.map(({ job }) => job.table.reference),
          entries.map(({ job }) => job.table.key),
          entries.map(({ idempotencyKey }) => idempotencyKey),
          entries.map(({ job }) => job.idempotency?.fingerprint ?? null),
          entries.map(({ groupKey }) => groupKey),
          entries.map(({ actor }) => actor),
          entries.map(({ named }) => named),
          this.settings.limits.maxQueuedJobs,
        ],
      );
      const stored: (Job | undefined)[] = [];
      for (const { id, job } of entries) {
        const row = rows.find((candidate) => candidate.id === id);
        stored.push(row && (await this.storeRequest(transaction, row, job)));
      }
      return stored;
    });
  }

  private async storeRequest(transaction: Sql, row: JobRow, job: NewJob): Promise<Job> {
    await job.alongside?.(transaction);
    const request = await this.inlineRows.detach(transaction, row.id, job.request, job.body);
    await this.store.write(transaction, row.id, 'request', request);
    return toJob(row, request);
  }
}
