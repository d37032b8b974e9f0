import pg from 'pg';
import { messageOf, VarveError } from '../../common/errors.js';
import type { Logger } from '../../config/logger.js';
import { Database, type JobDocuments, type Sql, type Topic } from './database.js';

const CHANNEL = 'varve';
const RECONNECT_MS = 1000;
// SQLSTATE classes that pass: connection, read-only standby, rollback, resources, shutdown, I/O.
const PASSING = /^(08|25006|40|53|57|58)/;

function translate(cause: unknown): unknown {
  if (cause instanceof pg.DatabaseError && !PASSING.test(cause.code ?? '')) return cause;
  const message = `Varve's database is unavailable: ${messageOf(cause) || 'no connection'}. Try again shortly.`;
  return new VarveError('storage_unavailable', message, { cause });
}

function rethrow(cause: unknown): never {
  throw translate(cause);
}

function sqlOn(connection: pg.Pool | pg.PoolClient): Sql {
  return {
    async query<Row>(text: string, values?: readonly unknown[]) {
      const results = await connection.query(text, values && [...values]).catch(rethrow);
      return [results].flat().flatMap((result) => result.rows as Row[]);
    },
  };
}

function documentsIn(database: Sql): JobDocuments {
  return {
    async put(transaction, jobId, name, content) {
      await transaction.query(
        `INSERT INTO varve.job_documents VALUES ($1, $2, $3)
         ON CONFLICT (job_id, name) DO UPDATE SET content = excluded.content`,
        [jobId, name, content],
      );
    },
    async get(jobIds, name) {
      const rows = await database.query<{ job_id: string; content: Buffer }>(
        'SELECT job_id, content FROM varve.job_documents WHERE job_id = ANY($1::uuid[]) AND name = $2',
        [jobIds, name],
      );
      return new Map(rows.map((row) => [row.job_id, row.content]));
    },
    // They go with the job's row.
    erase: () => Promise.resolve(),
  };
}

/** A PostgreSQL server that replicas share. Broken connections are replaced, so it outlives a restart. */
export class PostgresDatabase extends Database {
  readonly embedded = false;
  readonly documents = documentsIn(this);
  private readonly options: pg.PoolConfig;
  private readonly pool: pg.Pool;
  private listener: pg.Client | undefined;
  private reconnect: NodeJS.Timeout | undefined;

  constructor(url: string, logger: Logger) {
    super();
    this.options = {
      connectionString: url,
      application_name: 'varve',
      connectionTimeoutMillis: 5000,
      query_timeout: 60_000,
      keepAlive: true,
    };
    this.pool = new pg.Pool(this.options);
    this.pool.on('error', (err) => logger.warn({ err }, 'Lost a database connection'));
    // A connection that breaks while it is lent out fails its next query; unheard, it would end the process.
    this.pool.on('connect', (client) => client.on('error', () => undefined));
    this.listen();
  }

  query<Row>(text: string, values?: readonly unknown[]): Promise<Row[]> {
    return sqlOn(this.pool).query(text, values);
  }

  async transaction<T>(work: (transaction: Sql) => Promise<T>): Promise<T> {
    const client = await this.pool.connect().catch(rethrow);
    const transaction = sqlOn(client);
    try {
      // The time-out frees the locks of a replica that freezes or vanishes midway.
      await transaction.query("BEGIN; SET LOCAL idle_in_transaction_session_timeout = '30s'");
      const result = await work(transaction);
      await transaction.query('COMMIT');
      client.release();
      return result;
    } catch (error) {
      // Dropping the connection rolls back, whatever state it is in.
      client.release(true);
      throw error;
    }
  }

  override publish(topic: Topic, jobId: string): void {
    super.publish(topic, jobId);
    this.query('SELECT pg_notify($1, $2)', [CHANNEL, `${topic} ${jobId}`]).catch(() => undefined);
  }

  maintain(): Promise<void> {
    return Promise.resolve();
  }

  async close(): Promise<void> {
    const { listener } = this;
    this.listener = undefined;
    clearTimeout(this.reconnect);
    await Promise.all([listener?.end(), this.pool.end()]);
  }

  private listen(): void {
    const client = (this.listener = new pg.Client(this.options));
    const replace = (): void => {
      if (this.listener !== client) return;
      this.listener = undefined;
      void client.end();
      this.reconnect = setTimeout(() => this.listen(), RECONNECT_MS);
    };
    client.on('error', replace).on('end', replace);
    client.on('notification', ({ payload = '' }) => {
      const [topic, jobId = ''] = payload.split(' ');
      super.publish(topic as Topic, jobId);
    });
    client
      .connect()
      .then(() => client.query(`LISTEN ${CHANNEL}`))
      .catch(replace);
  }
}
