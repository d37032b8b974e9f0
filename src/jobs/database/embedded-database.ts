import { existsSync } from 'node:fs';
import { rename, rm } from 'node:fs/promises';
import { join } from 'node:path';
import pLimit from 'p-limit';
import { messageOf, VarveError } from '../../common/errors.js';
import { StartupError } from '../../config/environment.js';
import { Database, type Sql } from './database.js';
import { FileDocuments } from './file-documents.js';
import { databaseFault, PgliteConnection } from './pglite-connection.js';

const REOPEN_PAUSE_MS = 3000;

/** It is made aside, so that a crash leaves no half of one, and on a thread that then frees the memory this takes. */
async function create(folder: string): Promise<void> {
  const draft = `${folder}.new`;
  await rm(draft, { recursive: true, force: true });
  await (await PgliteConnection.open(draft)).close();
  await rename(draft, folder);
}

/** PGlite in the state folder, whose lock the caller holds. It survives a killed process, but does not fsync. */
export class EmbeddedDatabase extends Database {
  readonly embedded = true;
  readonly documents: FileDocuments;
  private readonly inTurn = pLimit(1);
  private reopenAfter = 0;
  private closed = false;

  private constructor(
    private connection: PgliteConnection,
    private readonly folder: string,
    documentsFolder: string,
  ) {
    super();
    this.documents = new FileDocuments(documentsFolder);
  }

  static async open(stateDir: string): Promise<EmbeddedDatabase> {
    const folder = join(stateDir, 'database');
    try {
      if (!existsSync(folder)) await create(folder);
      return new EmbeddedDatabase(await PgliteConnection.open(folder), folder, join(stateDir, 'jobs'));
    } catch (error) {
      throw new StartupError(
        `The embedded database in ${folder} does not open: ${messageOf(error)}. If its disk has room, move that ` +
          'folder away to get a new one: jobs, registrations and pipeline declarations are lost, but no table is.',
      );
    }
  }

  query<Row>(text: string, values?: readonly unknown[]): Promise<Row[]> {
    return this.exclusively((connection) => connection.query<Row>(text, values));
  }

  transaction<T>(work: (transaction: Sql) => Promise<T>): Promise<T> {
    return this.exclusively(async (connection) => {
      await connection.query('BEGIN');
      const result = await work(connection);
      await connection.query('COMMIT');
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

  close(): Promise<void> {
    return this.inTurn(() => {
      this.closed = true;
      return this.connection.close();
    });
  }

  private exclusively<T>(work: (connection: Sql) => Promise<T>): Promise<T> {
    return this.inTurn(async () => {
      if (!this.connection.alive) await this.reopen();
      try {
        return await work(this.connection);
      } catch (error) {
        // Also after a single query, whose text may have opened a transaction.
        await this.connection.query('ROLLBACK').catch(() => undefined);
        throw error;
      }
    });
  }

  /** PostgreSQL stops when it cannot write its log, as on a full disk, and recovers when it is opened again. */
  private async reopen(): Promise<void> {
    if (this.closed) throw new VarveError('storage_unavailable', 'The service is shutting down.');
    if (performance.now() < this.reopenAfter) throw databaseFault('it has not recovered yet');
    try {
      this.connection = await PgliteConnection.open(this.folder);
    } catch (error) {
      this.reopenAfter = performance.now() + REOPEN_PAUSE_MS;
      throw databaseFault(error);
    }
  }
}
