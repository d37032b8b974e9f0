import pg from 'pg';
import { VarveError } from '../../../common/errors.js';

export interface PostgresServer {
  /** Its name in `VARVE_CONNECTIONS`, which is all that a message may show of it. */
  readonly name: string;
  readonly url: string;
}

/** Values travel as text, whose form these fix. Row security would hide rows without a word. */
const SESSION_SETTINGS = `SET DateStyle = ISO; SET TimeZone = UTC; SET IntervalStyle = postgres; SET bytea_output = hex;
  SET extra_float_digits = 3; SET row_security = off; SET statement_timeout = 0; SET idle_in_transaction_session_timeout = 0`;
const CONNECT_TIMEOUT_MS = 10_000;
/** SQLSTATE classes of passing faults: connection, resources, operator action, object in use. */
const PASSING = /^(08|53|57|55006)/;
const REFUSED_LOGIN = /^(28|3D)/;

export const { escapeIdentifier: identifier, escapeLiteral: literal } = pg;

export function misconfigured(problem: string, sql: string): VarveError {
  return new VarveError('source_misconfigured', `${problem} To mend it, run: ${sql}`, { context: { sql } });
}

/** One connection to a source database. Its errors are `VarveError`s that name no host. */
export class PostgresConnection {
  private constructor(
    private readonly server: PostgresServer,
    private readonly client: pg.Client,
  ) {}

  /** A `replication` connection takes replication commands too, but no parameters. */
  static async open(server: PostgresServer, kind: 'sql' | 'replication'): Promise<PostgresConnection> {
    const client = new pg.Client({
      connectionString: server.url,
      application_name: 'varve',
      connectionTimeoutMillis: CONNECT_TIMEOUT_MS,
      keepAlive: true,
      ...(kind === 'replication' && { replication: 'database' }),
    });
    // A fault also fails the query under way, or the next one.
    client.on('error', () => undefined);
    const connection = new PostgresConnection(server, client);
    await connection.explaining(client.connect());
    await connection.query(SESSION_SETTINGS);
    return connection;
  }

  async query<Row extends object>(sql: string, values?: unknown[]): Promise<Row[]> {
    return (await this.explaining(this.client.query<Row>(sql, values))).rows;
  }

  /** Runs `COPY … TO STDOUT` or `START_REPLICATION`. A message's bytes last only for the call that gets them. */
  copyOut(sql: string, receive: (message: Buffer) => void): Promise<void> {
    const copying = new Promise<void>((resolve, reject) => {
      const query = new pg.Query(sql, (error?: Error) => (error ? reject(error) : resolve()));
      const handleCopyData = ({ chunk }: { chunk: Buffer }): void => {
        try {
          if (!this.socket.destroyed) receive(chunk);
        } catch (error) {
          reject(error instanceof Error ? error : new Error(String(error)));
          this.socket.destroy();
        }
      };
      this.client.query(Object.assign(query, { handleCopyData }));
    });
    return this.explaining(copying);
  }

  /** A message to the server, during `START_REPLICATION`. */
  send(message: Buffer): void {
    (this.client.connection as unknown as { sendCopyFromChunk(chunk: Buffer): void }).sendCopyFromChunk(
      message,
    );
  }

  get socket(): pg.Connection['stream'] {
    return this.client.connection.stream;
  }

  /** Also interrupts a query. */
  close(): Promise<void> {
    return this.client.end();
  }

  private async explaining<T>(work: Promise<T>): Promise<T> {
    try {
      return await work;
    } catch (cause) {
      throw cause instanceof VarveError ? cause : this.explain(cause);
    }
  }

  private explain(cause: unknown): VarveError {
    const database = `The database of the connection "${this.server.name}"`;
    const { code = 'the connection ended' } = cause as { code?: string };
    if (!(cause instanceof pg.DatabaseError))
      return new VarveError('source_unavailable', `${database} can't be reached: ${code}.`);
    if (REFUSED_LOGIN.test(code)) {
      const advice = 'Check the user, password and database in VARVE_CONNECTIONS, and pg_hba.conf.';
      return new VarveError('source_misconfigured', `${database} refused the login (${code}). ${advice}`);
    }
    return new VarveError(
      PASSING.test(code) ? 'source_unavailable' : 'source_misconfigured',
      `${database} answered: ${cause.message}.${cause.hint ? ` ${cause.hint}` : ''}`,
      { context: { sqlstate: code } },
    );
  }
}

export async function withConnection<T>(
  server: PostgresServer,
  kind: 'sql' | 'replication',
  work: (connection: PostgresConnection) => Promise<T>,
): Promise<T> {
  const connection = await PostgresConnection.open(server, kind);
  return work(connection).finally(() => connection.close());
}

/** A place in the write-ahead log. */
export type Lsn = bigint;

export function parseLsn(text: string): Lsn {
  const [high = '', low = ''] = text.split('/');
  return BigInt(`0x${high}${low.padStart(8, '0')}`);
}

export function formatLsn(lsn: Lsn): string {
  return `${(lsn >> 32n).toString(16)}/${BigInt.asUintN(32, lsn).toString(16)}`.toUpperCase();
}
