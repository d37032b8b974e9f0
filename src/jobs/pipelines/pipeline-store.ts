import { Injectable } from '@nestjs/common';
import { type ErrorCode, must, VarveError } from '../../common/errors.js';
import { parseJson, stringifyJson } from '../../common/json.js';
import type { Mirror, Pipeline } from '../../engine/index.js';
import { Database } from '../database/database.js';
import type { JobOptions } from '../job.js';
import type { Trigger } from './trigger.js';

interface Scheduled extends JobOptions {
  readonly trigger?: Trigger;
  /** The named key with whose rights it runs. */
  readonly declared_by?: string;
}

export interface Declaration extends Pipeline, Scheduled {}

export interface MirrorDeclaration extends Mirror, Scheduled {}

export type AnyDeclaration = Declaration | MirrorDeclaration;

export interface MirrorRequest extends JobOptions {
  readonly mirror: string;
  /** Started by the trigger, so a pause stops it. */
  readonly triggered?: boolean;
  readonly commit_message?: string;
  /** In place of a run. */
  readonly reset?: { readonly tables?: readonly string[]; readonly clear_target?: boolean };
  /** In place of a run: drop the slot and the publication. */
  readonly release?: boolean;
}

/** Mirrors are stored and scheduled among the pipelines, whose names have no slash. */
export function mirrorKey(name: string): string {
  return `mirror/${name}`;
}

export function keyOf(declaration: AnyDeclaration): string {
  return 'flows' in declaration ? declaration.name : mirrorKey(declaration.name);
}

/** A mirror's jobs take turns with each other, as a table's do. */
export function mirrorJob(
  { name, target, verbose, notify }: MirrorDeclaration,
  request: Omit<MirrorRequest, 'mirror'>,
) {
  const table = { reference: target, key: mirrorKey(name) };
  return { kind: 'mirror', table, request: { mirror: name, verbose, notify, ...request } } as const;
}

export interface StoredPipeline<Declared = Declaration> {
  readonly declaration: Declared;
  /** Changes whenever the declaration does. */
  readonly revision: string;
  readonly paused: boolean;
  readonly next_tick: Date | null;
  readonly last_job_id: string | null;
}

export interface ClaimedPipeline extends StoredPipeline<AnyDeclaration> {
  readonly now: Date;
  readonly has_failures: boolean;
}

/** The detail stays with the job: it may quote users' data, which the database cannot erase. */
export interface FlowFailure {
  readonly flow: string;
  readonly job_id: string;
  readonly code: ErrorCode;
  readonly failures: number;
  readonly retry_at: Date;
}

type Row = Omit<StoredPipeline, 'declaration'> & { readonly declaration: string };

const COLUMNS = 'declaration, md5(declaration) AS revision, paused, next_tick, last_job_id';
const MAX_BACKOFF_SECONDS = 600;
const CLAIM_SECONDS = 15;
export const MAX_CLAIMS = 128;

function fromRow<Declared>(row: Row): StoredPipeline<Declared> {
  return { ...row, declaration: parseJson(row.declaration) as Declared };
}

function notFound(name: string): never {
  throw new VarveError(
    'pipeline_not_found',
    `There is no pipeline ${JSON.stringify(name)}. GET /v1/pipelines lists them.`,
  );
}

/** Declarations and schedules. Positions are not here: they lie with each target. */
@Injectable()
export class PipelineStore {
  constructor(private readonly database: Database) {}

  async find<Declared = Declaration>(name: string): Promise<StoredPipeline<Declared> | undefined> {
    const [row] = await this.database.query<Row>(`SELECT ${COLUMNS} FROM varve.pipelines WHERE name = $1`, [
      name,
    ]);
    return row && fromRow(row);
  }

  async get(name: string): Promise<StoredPipeline> {
    return (await this.find(name)) ?? notFound(name);
  }

  async all<Declared = Declaration>(
    kind: 'pipeline' | 'mirror' = 'pipeline',
  ): Promise<StoredPipeline<Declared>[]> {
    const rows = await this.database.query<Row>(
      `SELECT ${COLUMNS} FROM varve.pipelines WHERE starts_with(name, $1) = $2 ORDER BY name`,
      [mirrorKey(''), kind === 'mirror'],
    );
    return rows.map(fromRow<Declared>);
  }

  /** True if it is new. Declaring the same again changes nothing; a pause lasts either way. */
  put(declaration: AnyDeclaration, firstTick: Date | null): Promise<boolean> {
    return this.database.transaction(async (transaction) => {
      const [changed] = await transaction.query<{ created: boolean }>(
        `INSERT INTO varve.pipelines AS p (name, declaration, next_tick) VALUES ($1, $2, $3)
         ON CONFLICT (name) DO UPDATE SET declaration = $2, next_tick = $3 WHERE p.declaration <> $2
         RETURNING xmax = 0 AS created`,
        [keyOf(declaration), stringifyJson(declaration), firstTick],
      );
      if (changed)
        await transaction.query('DELETE FROM varve.flow_failures WHERE pipeline = $1', [keyOf(declaration)]);
      return changed?.created ?? false;
    });
  }

  async delete(name: string): Promise<void> {
    const rows = await this.database.query('DELETE FROM varve.pipelines WHERE name = $1 RETURNING name', [
      name,
    ]);
    if (rows.length === 0) notFound(name);
  }

  /** Resuming also ends every back-off. */
  async setPaused(name: string, paused: boolean): Promise<void> {
    await this.database.query('UPDATE varve.pipelines SET paused = $2 WHERE name = $1', [name, paused]);
    if (!paused)
      await this.database.query('UPDATE varve.flow_failures SET retry_at = now() WHERE pipeline = $1', [
        name,
      ]);
  }

  async noteRun(name: string, jobId: string): Promise<void> {
    await this.database.query('UPDATE varve.pipelines SET last_job_id = $2 WHERE name = $1', [name, jobId]);
  }

  failures(name: string): Promise<FlowFailure[]> {
    return this.database.query('SELECT * FROM varve.flow_failures WHERE pipeline = $1', [name]);
  }

  /** The wait before the next try doubles from a second. It is counted in SQL, on the clock that all replicas share. */
  async noteFailure(name: string, flow: string, jobId: string, code: ErrorCode): Promise<void> {
    await this.database.query(
      `INSERT INTO varve.flow_failures AS f SELECT name, $2, $3, $4, 1, now() + interval '1 second'
       FROM varve.pipelines WHERE name = $1
       ON CONFLICT (pipeline, flow) DO UPDATE SET job_id = $3, code = $4, failures = f.failures + 1,
         retry_at = now() + make_interval(secs => least(power(2, least(f.failures, 20)), ${MAX_BACKOFF_SECONDS}))`,
      [name, flow, jobId, code],
    );
  }

  async clearFailures(name: string, flows: readonly string[]): Promise<void> {
    await this.database.query('DELETE FROM varve.flow_failures WHERE pipeline = $1 AND flow = ANY($2)', [
      name,
      flows,
    ]);
  }

  /** The database's clock, which all replicas share. */
  async now(): Promise<Date> {
    const [row] = await this.database.query<{ now: Date }>('SELECT now()');
    return must(row).now;
  }

  /** Takes, for a short while, pipelines whose tick or retry is due and whose last run has ended. */
  async claimDue(): Promise<ClaimedPipeline[]> {
    const rows = await this.database.query<Row & Pick<ClaimedPipeline, 'now' | 'has_failures'>>(
      `UPDATE varve.pipelines SET claimed_until = now() + interval '${CLAIM_SECONDS} seconds' WHERE name IN (
         SELECT name FROM varve.pipelines p
         WHERE NOT paused AND next_tick IS NOT NULL AND claimed_until <= now()
           AND (next_tick <= now() OR EXISTS (SELECT FROM varve.flow_failures WHERE pipeline = name AND retry_at <= now()))
           AND NOT EXISTS (SELECT FROM varve.jobs WHERE id = last_job_id AND ended_at IS NULL)
         ORDER BY claimed_until LIMIT ${MAX_CLAIMS} FOR UPDATE SKIP LOCKED)
       RETURNING ${COLUMNS}, now(), name IN (SELECT pipeline FROM varve.flow_failures) AS has_failures`,
    );
    return rows.map((row) => ({
      ...fromRow<AnyDeclaration>(row),
      now: row.now,
      has_failures: row.has_failures,
    }));
  }

  /** A declaration made meanwhile keeps its own tick. */
  async release(nextTicks: ReadonlyMap<ClaimedPipeline, Date | null>): Promise<void> {
    const released = [...nextTicks].map(([{ declaration, revision }, tick]) => ({
      name: keyOf(declaration),
      revision,
      tick,
    }));
    await this.database.query(
      `UPDATE varve.pipelines p
       SET claimed_until = now(), next_tick = CASE WHEN md5(declaration) = revision THEN tick ELSE next_tick END
       FROM json_to_recordset($1::text::json) AS released (name text, revision text, tick timestamptz) WHERE p.name = released.name`,
      [JSON.stringify(released)],
    );
  }
}
