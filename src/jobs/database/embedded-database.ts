import { once } from 'node:events';
import { join } from 'node:path';
import { Worker } from 'node:worker_threads';
import pLimit from 'p-limit';
import { messageOf, VarveError } from '../../common/errors.js';
import { StartupError } from '../../config/environment.js';
import { Database, type Sql } from './database.js';
import { FileDocuments } from './file-documents.js';

interface Answer {
  readonly rows?: unknown[];
  readonly failure?: { readonly message: string; readonly code?: string };
}

// SQLSTATE classes: insufficient resources, such as a full disk, and I/O errors.
const DISK_TROUBLE = /^(53|58)/;

/** PGlite in the state folder, whose lock the caller holds. It survives a killed process, but does not fsync. */
export class EmbeddedDatabase extends Database {
  readonly embedded = true;
  readonly documents: FileDocuments;
  private readonly inTurn = pLimit(1);
  private readonly connection: Sql = { query: (text, values) => this.send({ text, values }) };
  private closed = false;

  private constructor(
    private readonly thread: Worker,
    stateDir: string,
  ) {
    super();
    this.documents = new FileDocuments(join(stateDir, 'jobs'));
  }

  static async open(stateDir: string): Promise<EmbeddedDatabase> {
    const folder = join(stateDir, 'database');
    const thread = new Worker(new URL('./pglite-thread.mjs', import.meta.url), {
      workerData: folder,
      execArgv: [],
    });
    await once(thread, 'message').catch((error: unknown) => {
      throw new StartupError(
        `The embedded database in ${folder} does not open: ${messageOf(error)}. Moving that folder away ` +
          'gives a new one: jobs, registrations and pipeline declarations are lost, but no table is.',
      );
    });
    return new EmbeddedDatabase(thread, stateDir);
  }

  query<Row>(text: string, values?: readonly unknown[]): Promise<Row[]> {
    // The text may open a transaction of its own.
    return this.exclusively(() => this.connection.query<Row>(text, values));
  }

  transaction<T>(work: (transaction: Sql) => Promise<T>): Promise<T> {
    return this.exclusively(async () => {
      await this.connection.query('BEGIN');
      const result = await work(this.connection);
      await this.connection.query('COMMIT');
      return result;
    });
  }

  async maintain(): Promise<void> {
    await this.transaction((transaction) => this.documents.eraseOrphans(transaction));
    const tables = await this.query<{ name: string }>(
      `SELECT oid::regclass::text AS name FROM pg_class
       WHERE relkind = 'r' AND relnamespace::regnamespace::text IN ('varve', 'pgboss')`,
    );
    for (const { name } of tables) await this.query(`VACUUM ${name}`);
    await this.query('CHECKPOINT');
  }

  async close(): Promise<void> {
    await this.inTurn(async () => {
      await this.send({});
      this.closed = true;
    });
    await this.thread.terminate();
  }

  private exclusively<T>(work: () => Promise<T>): Promise<T> {
    return this.inTurn(async () => {
      try {
        return await work();
      } catch (error) {
        await this.connection.query('ROLLBACK').catch(() => undefined);
        throw error;
      }
    });
  }

  /** Without `text`, it closes the database. */
  private async send<Row>(statement: { text?: string; values?: readonly unknown[] }): Promise<Row[]> {
    if (this.closed) throw new VarveError('storage_unavailable', 'The service is shutting down.');
    this.thread.postMessage(statement);
    const [{ rows = [], failure }] = (await once(this.thread, 'message')) as [Answer];
    if (!failure) return rows as Row[];
    if (DISK_TROUBLE.test(failure.code ?? '')) {
      throw new VarveError('storage_unavailable', `The state folder cannot be written: ${failure.message}.`);
    }
    throw Object.assign(new Error(failure.message), { code: failure.code });
  }
}
