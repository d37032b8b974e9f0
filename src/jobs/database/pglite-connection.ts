import { once } from 'node:events';
import { Worker } from 'node:worker_threads';
import { messageOf, VarveError } from '../../common/errors.js';
import type { Sql } from './database.js';

interface Answer {
  readonly rows?: unknown[];
  readonly failure?: { readonly message: string; readonly code?: string; readonly severity?: string };
}

// SQLSTATE classes: insufficient resources, such as a full disk, and I/O errors.
const DISK_TROUBLE = /^(53|58)/;

export function databaseFault(cause: unknown): VarveError {
  const detail = `The embedded database failed: ${messageOf(cause)}. Check that the state folder's disk has room.`;
  return new VarveError('storage_unavailable', detail, { cause });
}

/** PGlite on a worker thread. Send it one statement at a time. */
export class PgliteConnection implements Sql {
  /** False once it has crashed or was closed. Opening the folder again recovers the database. */
  alive = true;

  private constructor(private readonly thread: Worker) {
    thread.on('error', () => (this.alive = false));
  }

  /** A missing folder becomes a new database. */
  static async open(folder: string): Promise<PgliteConnection> {
    const thread = new Worker(new URL('./pglite-thread.mjs', import.meta.url), {
      workerData: folder,
      execArgv: [],
    });
    await once(thread, 'message');
    return new PgliteConnection(thread);
  }

  query<Row>(text: string, values?: readonly unknown[]): Promise<Row[]> {
    return this.send({ text, values });
  }

  async close(): Promise<void> {
    if (this.alive) await this.send({}).finally(() => this.terminate());
  }

  /** Without `text`, it shuts the database down. */
  private async send<Row>(statement: { text?: string; values?: readonly unknown[] }): Promise<Row[]> {
    if (!this.alive) throw databaseFault('it has stopped');
    this.thread.postMessage(statement);
    const crashed = (error: unknown): [Answer] => [{ failure: { message: messageOf(error) } }];
    const [{ rows = [], failure }] = (await once(this.thread, 'message').catch(crashed)) as [Answer];
    if (!failure) return rows as Row[];
    const fatal = failure.severity !== 'ERROR';
    if (fatal) await this.terminate();
    if (fatal || DISK_TROUBLE.test(failure.code ?? '')) throw databaseFault(failure);
    throw Object.assign(new Error(failure.message), { code: failure.code });
  }

  private async terminate(): Promise<void> {
    this.alive = false;
    await this.thread.terminate();
  }
}
