import type { DuckDBConnection, DuckDBInstance } from '@duckdb/node-api';
import { Semaphore } from '../../../common/semaphore.js';

export interface Caller {
  readonly signal: AbortSignal;
  /** Heavy callers leave a thread free for the others. */
  readonly heavy: boolean;
}

const POOL_THREADS = Number(process.env.UV_THREADPOOL_SIZE) || 4;
const MAX_IDLE_CONNECTIONS = 8;
const INTERRUPT_EVERY_MS = 10;

/**
 * A running query holds one of libuv's threads, which also do all file I/O and DNS. So queries take turns
 * in all threads but one.
 */
export class Connections {
  private readonly idle: DuckDBConnection[] = [];
  private readonly threads = new Semaphore(Math.max(1, POOL_THREADS - 1));
  private readonly heavyThreads = new Semaphore(Math.max(1, POOL_THREADS - 2));

  constructor(private readonly instance: DuckDBInstance) {}

  async take(): Promise<DuckDBConnection> {
    return this.idle.pop() ?? this.instance.connect();
  }

  async borrow<T>(work: (connection: DuckDBConnection) => Promise<T>): Promise<T> {
    const connection = await this.take();
    try {
      return await work(connection);
    } finally {
      if (this.idle.length < MAX_IDLE_CONNECTIONS) this.idle.push(connection);
      else connection.closeSync();
    }
  }

  /** With a connection whose joins, sorts and groupings spill past this many bytes. */
  async borrowSpilling<T>(
    operatorBytes: number,
    work: (connection: DuckDBConnection) => Promise<T>,
  ): Promise<T> {
    const connection = await this.instance.connect();
    try {
      await connection.run(`SET operator_memory_limit = '${Math.floor(operatorBytes)}B'`);
      return await work(connection);
    } finally {
      connection.closeSync();
    }
  }

  /** Makes one call that keeps a thread busy, and interrupts it when the caller aborts. */
  call<T>(connection: DuckDBConnection, { signal, heavy }: Caller, work: () => Promise<T>): Promise<T> {
    const inThread = () => this.threads.run(() => interruptible(connection, signal, work), signal);
    return heavy ? this.heavyThreads.run(inThread, signal) : inThread();
  }

  close(): void {
    for (const connection of this.idle.splice(0)) connection.closeSync();
    this.instance.closeSync();
  }
}

/** An interrupt that comes before the query has begun is lost, so it is repeated. */
async function interruptible<T>(
  connection: DuckDBConnection,
  signal: AbortSignal,
  work: () => Promise<T>,
): Promise<T> {
  signal.throwIfAborted();
  let timer: NodeJS.Timeout | undefined;
  const interrupt = (): void => {
    connection.interrupt();
    timer = setInterval(() => connection.interrupt(), INTERRUPT_EVERY_MS);
  };
  signal.addEventListener('abort', interrupt, { once: true });
  try {
    return await work();
  } finally {
    signal.removeEventListener('abort', interrupt);
    clearInterval(timer);
  }
}
