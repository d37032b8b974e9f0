import { StartupError } from '../../config/environment.js';
import type { Database } from './database.js';

/** A migration's version is its position. Add to the end, and never change one that was released. */
const MIGRATIONS: readonly string[] = [
  `CREATE TABLE varve.jobs (
     id uuid PRIMARY KEY,
     position bigint GENERATED ALWAYS AS IDENTITY UNIQUE,
     kind text NOT NULL,
     target text NOT NULL,
     table_key text NOT NULL,
     status text NOT NULL DEFAULT 'queued',
     progress float8 NOT NULL DEFAULT 0,
     attempts int NOT NULL DEFAULT 0,
     interruptions int NOT NULL DEFAULT 0,
     cancel_requested boolean NOT NULL DEFAULT false,
     idempotency_key text,
     fingerprint text,
     base text,
     lease uuid,
     lease_until timestamptz,
     created_at timestamptz NOT NULL DEFAULT now(),
     started_at timestamptz,
     ended_at timestamptz
   );
   CREATE INDEX ON varve.jobs (status) WHERE ended_at IS NULL;
   CREATE INDEX ON varve.jobs (ended_at) WHERE ended_at IS NOT NULL;
   CREATE UNIQUE INDEX ON varve.jobs (idempotency_key)
     WHERE idempotency_key IS NOT NULL AND status NOT IN ('failed', 'cancelled');
   CREATE TABLE varve.job_documents (
     job_id uuid REFERENCES varve.jobs ON DELETE CASCADE,
     name text,
     content bytea NOT NULL,
     PRIMARY KEY (job_id, name)
   );
   CREATE TABLE varve.registrations (name text PRIMARY KEY, location text NOT NULL);`,
  `CREATE TABLE varve.pipelines (
     name text PRIMARY KEY,
     declaration text NOT NULL,
     paused boolean NOT NULL DEFAULT false,
     next_tick timestamptz,
     claimed_until timestamptz NOT NULL DEFAULT now(),
     last_job_id uuid
   );
   CREATE TABLE varve.flow_failures (
     pipeline text REFERENCES varve.pipelines ON DELETE CASCADE,
     flow text,
     job_id uuid NOT NULL,
     code text NOT NULL,
     failures int NOT NULL,
     retry_at timestamptz NOT NULL,
     PRIMARY KEY (pipeline, flow)
   );`,
  'ALTER TABLE varve.pipelines ADD COLUMN progress text',
  `ALTER TABLE varve.jobs ADD COLUMN group_key text;`,
  `ALTER TABLE varve.jobs ADD COLUMN actor text, ADD COLUMN named text;
   CREATE TABLE varve.reviews (
     id text PRIMARY KEY,
     position bigint GENERATED ALWAYS AS IDENTITY UNIQUE,
     job_id uuid NOT NULL REFERENCES varve.jobs ON DELETE CASCADE,
     pipeline text,
     flow text,
     target text NOT NULL,
     table_key text NOT NULL,
     reason text NOT NULL,
     detail text,
     counts text NOT NULL,
     snapshot_id text,
     outcome text,
     decided_by text,
     approval_job_id uuid,
     created_at timestamptz NOT NULL DEFAULT now(),
     UNIQUE (job_id, flow)
   );
   CREATE INDEX ON varve.reviews (pipeline, flow);`,
];

/** Safe when several replicas start at once. */
export function migrate(database: Database): Promise<void> {
  return database.transaction(async (transaction) => {
    await transaction.query(
      `SELECT pg_advisory_xact_lock(hashtext('varve.migrations'));
       CREATE SCHEMA IF NOT EXISTS varve;
       CREATE TABLE IF NOT EXISTS varve.migrations (
         version int PRIMARY KEY,
         applied_at timestamptz NOT NULL DEFAULT now()
       )`,
    );
    const { length: applied } = await transaction.query('SELECT version FROM varve.migrations');
    if (applied > MIGRATIONS.length) {
      throw new StartupError(
        `The database is at version ${applied}, and this Varve knows only ${MIGRATIONS.length}. Run a newer Varve.`,
      );
    }
    for (const [index, statements] of MIGRATIONS.slice(applied).entries()) {
      await transaction.query(statements);
      await transaction.query('INSERT INTO varve.migrations (version) VALUES ($1)', [applied + index + 1]);
    }
  });
}
