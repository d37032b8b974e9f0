import { Injectable } from '@nestjs/common';
import DataLoader from 'dataloader';
import { VarveError } from '../common/errors.js';
import { parseJson, stringifyJson } from '../common/json.js';
import { formatInstant } from '../common/time.js';
import { Database, type Sql } from './database/database.js';
import type { Job, JobKind, JobOptions, JobStatus, LogLine, MirrorFaults, Outcome } from './job.js';
import {
  currentActor,
  currentRights,
  hasRight,
  type Named,
  namedSoFar,
  requireRight,
} from '../storage/caller.js';

export interface JobRow {
  readonly id: string;
  readonly position: string | number;
  readonly kind: JobKind;
  readonly target: string;
  readonly table_key: string;
  /** Equal for jobs that may share a commit. */
  readonly group_key: string | null;
  readonly actor: string | null;
  /** The tables and folders that it names, as JSON. Null if no key had a name when it was sent. */
  readonly named: string | null;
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
  /** From `visibleNames`. */
  readonly named?: readonly string[];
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
    actor: row.actor,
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

function notFound(id: string): never {
  throw new VarveError(
    'job_not_found',
    `There is no job ${JSON.stringify(id)}. It may have expired or been deleted; GET /v1/jobs lists the rest.`,
  );
}

function namesIn(named: string | null): Named[] {
  return JSON.parse(named ?? '[]') as Named[];
}

/** A job's request, errors, logs and kept rows may quote any table or file that it names. */
function isVisible(named: string | null): boolean {
  const entries = namesIn(named);
  if (entries.length === 0) return currentRights()?.hasAll('read') ?? true;
  return entries.every(([use, place]) => hasRight('read', use, place));
}

/** Reads jobs, and keeps their documents. */
@Injectable()
export class JobStore {
  /** The jobs of a group end at one moment, and all their clients are answered from one query. */
  private readonly rows = new DataLoader<string, JobRow | undefined>(
    async (ids) => {
      const found = await this.database.query<JobRow>('SELECT * FROM varve.jobs WHERE id = ANY($1::uuid[])', [
        ids,
      ]);
      return ids.map((id) => found.find((row) => row.id === id));
    },
    { cache: false },
  );

  constructor(private readonly database: Database) {}

  async row(id: string): Promise<JobRow> {
    const row = UUID.test(id) ? await this.rows.load(id) : undefined;
    return row ?? notFound(id);
  }

  /** A job that the caller may not see is not there. What the caller goes on to start counts as naming all that it named. */
  async visibleRow(id: string): Promise<JobRow> {
    const row = await this.row(id);
    if (!isVisible(row.named)) notFound(id);
    for (const [use, place] of namesIn(row.named)) requireRight('read', use, place);
    return row;
  }

  /** To cancel or delete another's job takes the right to write its table, or a mirror's tables. */
  async requireControl(id: string): Promise<void> {
    const { actor, kind, table_key, target, named } = await this.visibleRow(id);
    if (actor !== null && actor === currentActor()) return;
    const isMirrors = table_key.startsWith('mirror/') && named !== null;
    const tables = isMirrors
      ? namesIn(named).filter(([use]) => use === 'table')
      : [['table', table_key] as const];
    for (const [use, place] of tables)
      requireRight('write', use, place, `${target}, which this ${kind} job is on`);
  }

  /** The values of `named` with which the caller may see a job. Undefined is all. */
  async visibleNames(): Promise<string[] | undefined> {
    if (currentRights()?.hasAll('read') ?? true) return undefined;
    const rows = await this.database.query<{ named: string }>(
      'SELECT DISTINCT named FROM varve.jobs WHERE named IS NOT NULL',
    );
    return rows.map(({ named }) => named).filter(isVisible);
  }

  /** Adds what the running job has named beyond its request, as a mirror does with each table that it finds. */
  async noteNamed({ id, named }: JobRow): Promise<void> {
    const latest = namedSoFar() ?? [];
    if (named === null || latest.every((entry) => named.includes(JSON.stringify(entry)))) return;
    const entries = [...namesIn((await this.row(id)).named), ...latest].map((entry) => JSON.stringify(entry));
    await this.database.query('UPDATE varve.jobs SET named = $2 WHERE id = $1', [
      id,
      `[${[...new Set(entries)].sort().join()}]`,
    ]);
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
         AND ($6::text[] IS NULL OR named = ANY($6))
       ORDER BY position DESC LIMIT $5`,
      [filter.status, filter.kind, filter.tableKey, filter.before, filter.limit + 1, filter.named].map(
        (v) => v ?? null,
      ),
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
