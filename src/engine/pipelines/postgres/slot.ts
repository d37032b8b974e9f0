import { hasCode, must, VarveError } from '../../../common/errors.js';
import { type Lsn, misconfigured, parseLsn, type PostgresConnection } from './connection.js';
import type { SourceTable } from './source-tables.js';

const INSUFFICIENT_PRIVILEGE = '42501';

interface Server {
  readonly wal_level: string;
  /** Quoted for SQL, as is `database`. */
  readonly user: string;
  readonly database: string;
  readonly replicates: boolean;
  readonly version: number;
}

export interface SlotStanding {
  /** Transactions that committed before this are acknowledged, and will not be sent again. */
  readonly confirmed: Lsn;
  readonly retainedBytes: number;
  /** The server has removed log that the slot still needed. */
  readonly lost: boolean;
}

/** A mirror's replication slot, and its publication of the same name. They are all that Varve makes in a source. */
export class Slot {
  private constructor(
    private readonly connection: PostgresConnection,
    /** Lower-case letters, digits and `_`. */
    readonly name: string,
    private readonly server: Server,
  ) {}

  static async on(connection: PostgresConnection, name: string): Promise<Slot> {
    const [server] = await connection.query<Server>(
      `SELECT current_setting('wal_level') AS wal_level, current_setting('server_version_num')::int AS version,
         quote_ident(current_user) AS user, quote_ident(current_database()) AS database,
         EXISTS (SELECT FROM pg_roles WHERE (rolname = current_user AND (rolreplication OR rolsuper))
           OR (rolname = 'rds_replication' AND pg_has_role(oid, 'USAGE'))) AS replicates`,
    );
    return new Slot(connection, name, must(server));
  }

  get user(): string {
    return this.server.user;
  }

  requireReplication(): void {
    const { wal_level, replicates, user } = this.server;
    if (wal_level !== 'logical') {
      throw misconfigured(
        `The database's wal_level is "${wal_level}", and a change to it takes a restart.`,
        'ALTER SYSTEM SET wal_level = logical;',
      );
    }
    if (!replicates) throw misconfigured(`${user} may not replicate.`, `ALTER ROLE ${user} REPLICATION;`);
  }

  /** Undefined when there is no such slot. */
  async standing(): Promise<SlotStanding | undefined> {
    const [slot] = await this.connection.query<{
      confirmed: string | null;
      bytes: string | null;
      lost: boolean;
    }>(
      `SELECT confirmed_flush_lsn AS confirmed, pg_current_wal_lsn() - restart_lsn AS bytes, wal_status = 'lost' AS lost
       FROM pg_replication_slots WHERE slot_name = $1`,
      [this.name],
    );
    return (
      slot && {
        confirmed: parseLsn(slot.confirmed ?? '0/0'),
        retainedBytes: Number(slot.bytes),
        lost: slot.lost,
      }
    );
  }

  /**
   * Decoding fails on log from before the publication, so that comes first. Tables leave an old one, so that a
   * position from an earlier slot is not taken for one in this.
   */
  async create(): Promise<SlotStanding> {
    const [old] = await this.connection.query('SELECT FROM pg_publication WHERE pubname = $1', [this.name]);
    const generated = this.server.version >= 180_000 ? ', publish_generated_columns = stored' : '';
    await this.privileged(
      `${old ? `DROP PUBLICATION ${this.name}; ` : ''}CREATE PUBLICATION ${this.name} WITH (publish_via_partition_root = true${generated})`,
      () =>
        misconfigured(
          `${this.user} may not make a publication.`,
          `GRANT CREATE ON DATABASE ${this.server.database} TO ${this.user};`,
        ),
    );
    await this.connection.query("SELECT pg_create_logical_replication_slot($1, 'pgoutput')", [this.name]);
    return must(await this.standing());
  }

  async publish({ sql, name, partitioned }: SourceTable): Promise<void> {
    const statement = `ALTER PUBLICATION ${this.name} ADD TABLE ${partitioned ? '' : 'ONLY '}${sql}`;
    await this.privileged(statement, () =>
      misconfigured(`${this.user} does not own ${name}, so a superuser must publish it.`, `${statement};`),
    );
  }

  async unpublishOthers(tables: readonly SourceTable[]): Promise<void> {
    const others = await this.connection.query<{ sql: string }>(
      `SELECT prrelid::regclass::text AS sql FROM pg_publication_rel r JOIN pg_publication p ON p.oid = r.prpubid
       WHERE p.pubname = $1 AND prrelid <> ALL ($2)`,
      [this.name, tables.map(({ oid }) => oid)],
    );
    for (const { sql } of others)
      await this.connection.query(`ALTER PUBLICATION ${this.name} DROP TABLE ONLY ${sql}`);
  }

  /** A place in the log after every commit so far. The message makes the server flush up to it. */
  async horizon(): Promise<Lsn> {
    const [row] = await this.connection.query<{ lsn: string }>(
      "SELECT pg_logical_emit_message(true, 'varve', ''::text) AS lsn",
    );
    return parseLsn(must(row).lsn);
  }

  /** Ends the reader that holds the slot, if any: it may be one whose process has died. */
  async evictReader(): Promise<void> {
    await this.connection.query(
      'SELECT pg_terminate_backend(active_pid, 5000) FROM pg_replication_slots WHERE slot_name = $1 AND active',
      [this.name],
    );
  }

  async drop(): Promise<void> {
    await this.evictReader();
    await this.connection.query(
      'SELECT pg_drop_replication_slot(slot_name) FROM pg_replication_slots WHERE slot_name = $1',
      [this.name],
    );
    await this.connection.query(`DROP PUBLICATION IF EXISTS ${this.name}`);
  }

  lostError(how: string): VarveError {
    const sql = `SELECT pg_drop_replication_slot(slot_name) FROM pg_replication_slots WHERE slot_name = '${this.name}';`;
    return new VarveError(
      'history_unavailable',
      `The replication slot ${this.name} ${how}, so changes are lost. Reset the mirror to copy its tables again; that runs: ${sql} ` +
        'To keep a slot from being lost: ALTER SYSTEM SET max_slot_wal_keep_size = -1;',
      { context: { sql } },
    );
  }

  private async privileged(sql: string, refusal: () => VarveError): Promise<void> {
    await this.connection.query(sql).catch((error: unknown) => {
      throw hasCode(error, 'source_misconfigured') && error.context.sqlstate === INSUFFICIENT_PRIVILEGE
        ? refusal()
        : error;
    });
  }
}
