import { randomBytes } from 'node:crypto';
import { must, VarveError } from '../../../common/errors.js';
import type { Micros } from '../../../common/time.js';
import { identifier, type Lsn, parseLsn, type PostgresServer, withConnection } from './connection.js';
import { listTables, type SourceTable } from './source-tables.js';
import { Spool } from './spool.js';

/** A table's rows as they were after every commit before `lsn`, and before every other. */
export interface TableCopy {
  readonly table: SourceTable;
  readonly lsn: Lsn;
  readonly at: Micros;
  readonly spool: Spool;
}

/**
 * Copies a table to a file. A temporary slot gives the transaction a snapshot and its exact place in the log, and
 * goes with the connection, so a crash leaves nothing to clean up. The table must be published already.
 */
export function copyTable(
  server: PostgresServer,
  { oid, name, sql, partitioned }: SourceTable,
  publication: string,
  { path, signal }: { readonly path: string; readonly signal: AbortSignal },
): Promise<TableCopy> {
  return withConnection(server, 'replication', async (connection) => {
    const interrupt = (): void => void connection.socket.destroy();
    signal.addEventListener('abort', interrupt);
    const spool = new Spool(path);
    try {
      signal.throwIfAborted();
      const rows = `${partitioned ? '' : 'ONLY '}${sql}`;
      await connection.query('BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY');
      const [slot] = await connection.query<{ consistent_point: string }>(
        `CREATE_REPLICATION_SLOT varve_copy_${randomBytes(8).toString('hex')} TEMPORARY LOGICAL pgoutput USE_SNAPSHOT`,
      );
      const [clock] = await connection.query<{ at: string }>(
        'SELECT (extract(epoch FROM clock_timestamp()) * 1000000)::int8 AS at',
      );
      await connection.query(`LOCK ${rows} IN ACCESS SHARE MODE`);
      const [table] = await listTables(connection, { oid }, publication);
      // A rewrite since the snapshot has made the rows invisible to it.
      const [rewritten] = await connection.query(
        `SELECT FROM pg_class WHERE oid = ANY ('{${table?.storage.map((part) => part.oid).join() ?? ''}}') AND relfilenode <> pg_relation_filenode(oid)`,
      );
      if (!table || rewritten)
        throw new VarveError('source_unavailable', `${name} was altered just as its copy began.`);
      const columns = table.columns.map((column) => identifier(column.name)).join(', ');
      await connection.copyOut(`COPY (SELECT ${columns} FROM ${rows}) TO STDOUT (FORMAT csv)`, (line) => {
        spool.writeRaw(line);
        spool.countLine();
      });
      spool.flush();
      return { table, spool, lsn: parseLsn(must(slot).consistent_point), at: BigInt(must(clock).at) };
    } catch (error) {
      spool.remove();
      throw error;
    } finally {
      signal.removeEventListener('abort', interrupt);
    }
  });
}
