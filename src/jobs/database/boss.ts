import { type Db, PgBoss } from 'pg-boss';
import type { Database, Sql } from './database.js';

export const WEBHOOK_QUEUE = 'webhooks';

/** Makes a pg-boss call part of a transaction. */
export function within(sql: Sql): { db: Db } {
  return { db: { executeSql: async (text, values) => ({ rows: await sql.query(text, values) }) } };
}

export async function startBoss(database: Database, onError: (error: Error) => void): Promise<PgBoss> {
  const boss = new PgBoss({
    ...within(database),
    backend: database.embedded ? 'pglite' : 'postgres',
    supervise: false,
    schedule: false,
    registerInstance: false,
    openTelemetry: { enabled: false },
  });
  boss.on('error', onError);
  if (database.embedded) return install(boss);
  // pg-boss's own lock doesn't keep two first starts from both making its schema, which fails the later one.
  return database.transaction(async (transaction) => {
    await transaction.query(`SELECT pg_advisory_xact_lock(hashtext('varve.queues'))`);
    return install(boss);
  });
}

async function install(boss: PgBoss): Promise<PgBoss> {
  await boss.start();
  // 0.1.0 ordered jobs through this queue. Without it, a replica that still runs 0.1.0 starts none out of turn.
  if (await boss.getQueue('jobs')) await boss.deleteQueue('jobs');
  await boss.createQueue(WEBHOOK_QUEUE, {
    retryLimit: 20,
    retryDelay: 1,
    retryBackoff: true,
    retryDelayMax: 3600,
    expireInSeconds: 30,
    deleteAfterSeconds: 3600,
  });
  return boss;
}
