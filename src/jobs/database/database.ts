import { EventEmitter } from 'node:events';

export interface Sql {
  /** Without `values`, the text may hold several statements. Cast `bigint` results: drivers differ on them. */
  query<Row>(text: string, values?: readonly unknown[]): Promise<Row[]>;
}

/**
 * Everything about a job that may hold users' data: its request, outcome and logs. An embedded database
 * cannot erase a value (dead tuples and the write-ahead log keep it), so such data never enters one.
 */
export interface JobDocuments {
  /** Call it in the transaction that inserts or updates the job's row. */
  put(transaction: Sql, jobId: string, name: string, content: Buffer): Promise<void>;
  get(jobIds: readonly string[], name: string): Promise<Map<string, Buffer>>;
  /** Call it before deleting the job's row. */
  erase(jobId: string): Promise<void>;
}

export type Topic = 'queued' | 'cancel' | 'ended' | 'webhook';

/** PostgreSQL, embedded or shared. When it cannot be reached, calls throw `storage_unavailable`. */
export abstract class Database implements Sql {
  abstract readonly embedded: boolean;
  abstract readonly documents: JobDocuments;
  protected readonly topics = new EventEmitter().setMaxListeners(0);

  abstract query<Row>(text: string, values?: readonly unknown[]): Promise<Row[]>;

  /** Inside `work`, use only its argument: an embedded database has one connection, and would deadlock. */
  abstract transaction<T>(work: (transaction: Sql) => Promise<T>): Promise<T>;

  /** What a server's background processes would do. */
  abstract maintain(): Promise<void>;

  abstract close(): Promise<void>;

  /** A hint to every replica, about a job or, for `queued`, a table's turn. It may be lost or repeated, so subscribers also poll. */
  publish(topic: Topic, jobId: string): void {
    this.topics.emit(topic, jobId);
  }

  /** Gives the function that unsubscribes. */
  subscribe(topic: Topic, listener: (jobId: string) => void): () => void {
    this.topics.on(topic, listener);
    return () => this.topics.off(topic, listener);
  }
}
