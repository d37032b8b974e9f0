import { Injectable } from '@nestjs/common';
import { VarveError } from '../common/errors.js';
import { parseJson, stringifyJson } from '../common/json.js';
import { formatInstant } from '../common/time.js';
import { Database, type Sql } from './database/database.js';
import type { Job, JobKind, JobOptions, JobStatus, LogLine, MirrorFaults, Outcome } from './job.js';

export interface JobRow {
  readonly id: string;
  readonly position: string | number;
  readonly kind: JobKind;
  readonly target: string;
  readonly table_key: string;
  /** Equal for jobs that may share a commit. */
  readonly group_key: string | null;
  readonly status: JobStatus;
  readonly progress: number;
  readonly attempts: number;
  readonly interruptions: number;
  readonly cancel_requested: boolean;
  readonly fingerprint: string | null;
  readonly base: string | null;
  readonly lease: string | null;
  readonly created_at: Date;
  readonly started_at: Date | null;
  readonly ended_at: Date | null;
}

export interface JobFilter {
  readonly status?: readonly JobStatus[];
  readonly kind?: readonly JobKind[];
  /** A `TableHandle.key`. */
  readonly tableKey?: string;
  /** The `next` of the page before. */
  readonly before?: number;
  readonly limit: number;
}

interface Documents {
  readonly request: JobOptions;
  readonly outcome: Outcome;
  readonly logs: readonly LogLine[];
  readonly faults: MirrorFaults;
  /** Of a pipeline's run, by flow. */
  readonly warnings: Readonly<Record<string, readonly string[]>>;
}

const UUID = /^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/;

export function toJob(row: JobRow, request?: JobOptions, outcome?: Outcome): Job {
  return {
    id: row.id,
    kind: row.kind,
    target: row.target,
    actor: null,
    status: row.status,
    done: row.ended_at !== null,
    progress: row.progress,
    attempts: row.attempts,
    cancel_requested: row.cancel_requested,
    request: request ?? null,
    // Results that 0.1.0 stored have no `warnings`.
    result:
      outcome?.status === 'succeeded' ? { ...outcome.result, warnings: outcome.result.warnings ?? [] } : null,
    error: outcome && outcome.status !== 'succeeded' ? outcome.error : null,
    created_at: formatInstant(row.created_at),
    started_at: row.started_at && formatInstant(row.started_at),
    ended_at: row.ended_at && formatInstant(row.ended_at),
  };
}

/** Reads jobs, and keeps their documents. */
@Injectable()
export class JobStore {
  constructor(private readonly database: Database) {}

  async row(id: string): Promise<JobRow> {
    const [row] = UUID.test(id)
      ? await this.database.query<JobRow>('SELECT * FROM varve.jobs WHERE id = $1', [id])
      : [];
    if (row) return row;
    throw new VarveError(
      'job_not_found',
      `There is no job ${JSON.stringify(id)}. It may have expired or been deleted; GET /v1/jobs lists the rest.`,
    );
  }

  async get(id: string): Promise<Job> {
    return this.complete(await this.row(id));
  }

  async complete(row: JobRow): Promise<Job> {
    const [request, outcome] = await Promise.all([
      this.read(row.id, 'request'),
      row.ended_at ? this.read(row.id, 'outcome') : undefined,
    ]);
    return toJob(row, request, outcome);
  }

  /** Newest first. */
  async list(filter: JobFilter): Promise<{ jobs: Job[]; next: number | undefined }> {
    const found = await this.database.query<JobRow>(
      `SELECT * FROM varve.jobs
       WHERE ($1::text[] IS NULL OR status = ANY($1)) AND ($2::text[] IS NULL OR kind = ANY($2))
         AND ($3::text IS NULL OR table_key = $3) AND ($4::bigint IS NULL OR position < $4)
       ORDER BY position DESC LIMIT $5`,
      [filter.status, filter.kind, filter.tableKey, filter.before, filter.limit + 1].map((v) => v ?? null),
    );
    const rows = found.slice(0, filter.limit);
    const ids = rows.map(({ id }) => id);
    const [requests, outcomes] = await Promise.all([
      this.readAll(ids, 'request'),
      this.readAll(ids, 'outcome'),
    ]);
    return {
      jobs: rows.map((row) =>
        toJob(row, requests.get(row.id), row.ended_at ? outcomes.get(row.id) : undefined),
      ),
      next: found.length > rows.length ? Number(rows.at(-1)?.position) : undefined,
    };
  }

  /** How many jobs are queued and running, and for how many seconds the oldest of each has existed. */
  backlog(): Promise<{ status: JobStatus; jobs: number; age: number }[]> {
    return this.database.query(
      `SELECT status, count(*)::int AS jobs, extract(epoch FROM now() - min(created_at))::float8 AS age
       FROM varve.jobs WHERE ended_at IS NULL GROUP BY status`,
    );
  }

  async read<Name extends keyof Documents>(id: string, name: Name): Promise<Documents[Name] | undefined> {
    return (await this.readAll([id], name)).get(id);
  }

  write<Name extends keyof Documents>(
    sql: Sql,
    id: string,
    name: Name,
    value: Documents[Name],
  ): Promise<void> {
    return this.database.documents.put(sql, id, name, Buffer.from(stringifyJson(value)));
  }

  private async readAll<Name extends keyof Documents>(ids: readonly string[], name: Name) {
    const found = await this.database.documents.get(ids, name);
    return new Map([...found].map(([id, content]) => [id, parseJson(content.toString()) as Documents[Name]]));
  }
}
