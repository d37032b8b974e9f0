import type { VarveError } from '../../../common/errors.js';
import { identifier, literal, misconfigured, type PostgresConnection } from './connection.js';

export type SourceColumn = {
  readonly name: string;
  /** `attnum`, which a rename keeps and a column of the same name does not get again. */
  readonly number: number;
  /** Changes whenever the column is altered. */
  readonly version: string;
  /** The built-in type beneath any domains and arrays, or `text`. */
  readonly type: string;
  readonly modifier: number;
  readonly dimensions: number;
  /** Rows from before the column have a default in it, which no change in the log tells of. */
  readonly backfilled: boolean;
  readonly labels: readonly string[];
};

/** The table itself, or one of its partitions. */
export type Storage = {
  readonly oid: number;
  readonly name: string;
  readonly file: number;
  readonly isEmpty: boolean;
  /** The columns that a delete carries: all of them, or those of an index. */
  readonly identity: 'full' | readonly string[] | null;
};

export interface SourceTable {
  readonly oid: number;
  readonly schema: string;
  readonly table: string;
  /** `schema.table`, as requests spell it. */
  readonly name: string;
  /** The same, quoted for SQL. */
  readonly sql: string;
  readonly partitioned: boolean;
  readonly logged: boolean;
  readonly readable: boolean;
  readonly primaryKey: readonly string[] | null;
  readonly columns: readonly SourceColumn[];
  /** Generated columns that the log does not carry. */
  readonly unpublished: readonly string[];
  readonly storage: readonly Storage[];
  /** Names its spell in the publication: the log has all its changes only for as long as this stays. */
  readonly membership: number | null;
}

function indexColumns(table: string, condition: string): string {
  return `(SELECT json_agg(a.attname ORDER BY k.place) FROM pg_index i
    CROSS JOIN unnest(i.indkey[0:i.indnkeyatts - 1]) WITH ORDINALITY k(number, place)
    JOIN pg_attribute a ON a.attrelid = i.indrelid AND a.attnum = k.number WHERE i.indrelid = ${table}.oid AND ${condition})`;
}

const LEAVES = `(SELECT relid FROM pg_partition_tree(c.oid) WHERE isleaf UNION SELECT c.oid WHERE c.relkind = 'r')`;
const IS_PUBLISHED = `(a.attgenerated = '' OR (a.attgenerated = 's' AND current_setting('server_version_num')::int >= 180000))`;
const LIVE_COLUMN = 'a.attrelid = c.oid AND a.attnum > 0 AND NOT a.attisdropped';

const BASE_TYPE = `(WITH RECURSIVE steps(depth, type, modifier, dimensions) AS (
    SELECT 0, a.atttypid, a.atttypmod, greatest(a.attndims - 1, 0)::int
    UNION ALL
    SELECT depth + 1, CASE t.typtype WHEN 'd' THEN t.typbasetype ELSE t.typelem END,
      CASE t.typtype WHEN 'd' THEN t.typtypmod ELSE modifier END, dimensions + (t.typtype <> 'd')::int
    FROM steps JOIN pg_type t ON t.oid = type WHERE t.typtype = 'd' OR (t.typinput = 'array_in'::regproc AND t.typdelim = ','))
  SELECT * FROM steps ORDER BY depth DESC LIMIT 1)`;

const tablesQuery = (condition: string, publication: string): string => `
  SELECT c.oid, n.nspname AS schema, c.relname AS table, n.nspname || '.' || c.relname AS name, c.oid::regclass::text AS sql,
    c.relkind = 'p' AS partitioned, c.relpersistence = 'p' AS logged,
    has_schema_privilege(n.oid, 'USAGE') AND has_table_privilege(c.oid, 'SELECT') AS readable,
    ${indexColumns('c', 'i.indisprimary')} AS "primaryKey",
    (SELECT coalesce(json_agg(json_build_object(
        'name', a.attname, 'number', a.attnum, 'version', a.xmin::text, 'modifier', base.modifier, 'dimensions', base.dimensions,
        'type', (SELECT CASE typnamespace WHEN 'pg_catalog'::regnamespace THEN typname ELSE 'text' END FROM pg_type WHERE oid = base.type),
        'backfilled', EXISTS (SELECT FROM pg_attribute l WHERE l.attrelid IN ${LEAVES} AND l.attname = a.attname AND l.atthasmissing),
        'labels', ARRAY(SELECT e.oid || ' ' || e.enumlabel FROM pg_enum e WHERE e.enumtypid = base.type ORDER BY e.oid)
      ) ORDER BY a.attnum), '[]') FROM pg_attribute a, LATERAL ${BASE_TYPE} base WHERE ${LIVE_COLUMN} AND ${IS_PUBLISHED}) AS columns,
    ARRAY(SELECT a.attname::text FROM pg_attribute a WHERE ${LIVE_COLUMN} AND NOT ${IS_PUBLISHED}) AS unpublished,
    (SELECT coalesce(json_agg(json_build_object(
        'oid', l.oid::int8, 'name', l.oid::regclass::text, 'file', l.relfilenode::int8,
        'isEmpty', l.relispartition AND pg_relation_size(l.oid) = 0,
        'identity', CASE l.relreplident WHEN 'f' THEN '"full"'::json ELSE
          ${indexColumns('l', "i.indimmediate AND CASE l.relreplident WHEN 'd' THEN i.indisprimary WHEN 'i' THEN i.indisreplident END")} END
      ) ORDER BY l.oid), '[]') FROM pg_class l WHERE l.oid IN ${LEAVES}) AS storage,
    (SELECT r.oid FROM pg_publication_rel r JOIN pg_publication p ON p.oid = r.prpubid WHERE r.prrelid = c.oid AND p.pubname = ${literal(publication)}) AS membership
  FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
  WHERE c.relkind IN ('r', 'p') AND NOT c.relispartition AND n.nspname !~ '^(pg_|information_schema$)'
    AND ${condition}
  ORDER BY name`;

/** `*` stands for any text. A pattern without a schema is in `public`. */
function likePattern(pattern: string): string {
  return (pattern.includes('.') ? pattern : `public.${pattern}`)
    .replace(/[\\%_]/g, '\\$&')
    .replaceAll('*', '%');
}

/** Some tables, as they are now. Partitions count as part of their root. */
export function listTables(
  connection: PostgresConnection,
  which: { readonly patterns: readonly string[] } | { readonly oid: number },
  publication: string,
): Promise<SourceTable[]> {
  const condition =
    'oid' in which
      ? `c.oid = ${which.oid}`
      : `n.nspname || '.' || c.relname LIKE ANY (ARRAY[${which.patterns.map((pattern) => literal(likePattern(pattern))).join(', ')}])`;
  return connection.query<SourceTable>(tablesQuery(condition, publication));
}

/**
 * Why a table can't be followed by `keyColumns`. Such a table must stay out of the publication: PostgreSQL
 * refuses updates to a published table that has no replica identity.
 */
export function obstacleTo(
  table: SourceTable,
  keyColumns: readonly string[] | undefined,
  user: string,
): VarveError | undefined {
  const { name, sql } = table;
  if (!table.readable) {
    return misconfigured(
      `Varve may not read ${name}.`,
      `GRANT USAGE ON SCHEMA ${identifier(table.schema)} TO ${user}; GRANT SELECT ON ${sql} TO ${user};`,
    );
  }
  if (!table.logged) return misconfigured(`${name} is unlogged.`, `ALTER TABLE ${sql} SET LOGGED;`);
  if (!keyColumns) {
    return misconfigured(
      `${name} has no primary key. Without one it needs business_keys in "tables", and REPLICA IDENTITY FULL.`,
      `ALTER TABLE ${sql} ADD PRIMARY KEY (…);`,
    );
  }
  const lacking = table.storage.filter(
    ({ identity }) => identity !== 'full' && !(identity && keyColumns.every((key) => identity.includes(key))),
  );
  if (lacking.length === 0) return undefined;
  return misconfigured(
    `The replica identity of ${name} does not hold its keys (${keyColumns.join(', ')}), so a delete would not say which row it means.`,
    lacking.map((part) => `ALTER TABLE ${part.name} REPLICA IDENTITY FULL;`).join(' '),
  );
}
