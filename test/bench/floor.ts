import { copyFile } from 'node:fs/promises';
import { join } from 'node:path';
import { mapConcurrently } from '../../src/common/collections.js';
import { QUICK_ENCODING } from '../../src/engine/runtimes/duckdb/copy-statement.js';
import { LocalStore } from '../../src/storage/local-store.js';
import { COLUMNS, LOAD_TIME, VALUES } from './data.js';
import { sqlList } from './duckdb-process.js';

export const PARQUET_OPTIONS = `(FORMAT parquet, COMPRESSION zstd, COMPRESSION_LEVEL 1, ${QUICK_ENCODING})`;
const CHANGED = VALUES.map((column) => `t.${column} IS DISTINCT FROM s.${column}`).join(' OR ');
const LOADED = `TIMESTAMPTZ '${LOAD_TIME}'`;
const SPARK_TEXT = { updated_at: "rtrim(rtrim(strftime(s.updated_at, '%Y-%m-%d %H:%M:%S.%f'), '0'), '.')" };
const HASH = `sha256(concat_ws('␟', ${VALUES.map((column) => SPARK_TEXT[column] ?? `s.${column}::VARCHAR`).join(', ')}))`;

async function findHits(duckdb, files, batch, history) {
  await duckdb.run(`CREATE OR REPLACE TABLE batch AS FROM '${batch}'`);
  await duckdb.run(`CREATE OR REPLACE TABLE hits AS
    SELECT t.file_index AS file, t.file_row_number AS pos, t.id, ${CHANGED} AS changed ${history ? ', t.version' : ''}
    FROM read_parquet(${sqlList(files)}) t JOIN batch s USING (id) ${history ? 'WHERE t.is_current' : ''}`);
}

/** Less than any splice must do: the scan, encoding these columns with no change to them, and a synced copy of each file. */
export async function bareSplice(duckdb, { files, batch, folder, history = false }, columns: string) {
  await findHits(duckdb, files, batch, history);
  await mapConcurrently(files, 4, async (file: string, index) => {
    await duckdb.run(
      `COPY (SELECT ${columns} FROM '${file}') TO '${join(folder, `patch-${index}`)}' ${PARQUET_OPTIONS}`,
    );
    await copyFile(file, join(folder, `copy-${index}`));
    await new LocalStore().moveIn(join(folder, `copy-${index}`), join(folder, `spliced-${index}`));
  });
}

/** Less than any comparison of rows must do. */
export function hashRows(duckdb, files: readonly string[]) {
  return duckdb.run(`SELECT bit_xor(hash(${COLUMNS.join(', ')})) FROM read_parquet(${sqlList(files)})`);
}

/**
 * An upsert as bare DuckDB statements, with no table metadata, checks or change record. `files` are already
 * pruned. Gives the files that it replaced.
 */
export async function bareUpsert(duckdb, { files, batch, folder, history = false, mergeOnRead = false }) {
  const copy = (query: string, name: string) =>
    duckdb.run(`COPY (${query}) TO '${join(folder, name)}.parquet' ${PARQUET_OPTIONS}`);
  await findHits(duckdb, files, batch, history);
  const touched = (await duckdb.run('SELECT DISTINCT file FROM hits WHERE changed')).map(([file]) =>
    Number(file),
  );
  if (touched.length === 0) return [];

  const incoming = 'FROM batch s LEFT JOIN hits h USING (id) WHERE';
  if (mergeOnRead) {
    await Promise.all([
      copy('SELECT file, pos FROM hits WHERE changed ORDER BY ALL', 'deletes'),
      copy(`SELECT s.* ${incoming} h.changed IS NOT false`, 'data-new'),
    ]);
    return [];
  }
  const rewrite = (file: number): string => {
    const own = `(FROM hits WHERE changed AND file = ${file})`;
    if (!history) {
      return `SELECT t.* FROM '${files[file]}' t ANTI JOIN ${own} h ON h.pos = t.file_row_number
        UNION ALL SELECT s.* FROM batch s SEMI JOIN ${own} h USING (id)`;
    }
    return `SELECT t.* REPLACE (CASE WHEN h.changed THEN ${LOADED} ELSE effective_end_ts END AS effective_end_ts, is_current AND h.changed IS NULL AS is_current)
      FROM '${files[file]}' t LEFT JOIN ${own} h ON h.pos = t.file_row_number`;
  };
  const added = history
    ? `SELECT s.*, ${HASH} AS row_hash, ${LOADED} AS effective_start_ts, NULL::TIMESTAMPTZ AS effective_end_ts, true AS is_current,
         coalesce(h.version, 0) + 1 AS version ${incoming} h.changed IS NOT false`
    : `SELECT s.* ${incoming} h.id IS NULL`;
  await mapConcurrently([...touched.map(rewrite), added], 3, (query, index) => copy(query, `data-${index}`));
  return touched.map((file) => files[file]);
}

/** The difference of two snapshots by key, as an expert would write it without a changelog. */
export function fullOuterJoin(duckdb, before: readonly string[], after: readonly string[], to: string) {
  const image = (alias: string, paired: string, alone: string, other: string) =>
    `SELECT ${COLUMNS.map((column) => `${alias}_${column} AS ${column}`).join(', ')},
       CASE WHEN ${other}_id IS NULL THEN '${alone}' ELSE '${paired}' END AS _change_type FROM differing WHERE ${alias}_id IS NOT NULL`;
  const both = ['t', 's'].flatMap((alias) =>
    COLUMNS.map((column) => `${alias}.${column} AS ${alias}_${column}`),
  );
  return duckdb.run(`COPY (
    WITH differing AS MATERIALIZED (
      SELECT ${both.join(', ')} FROM read_parquet(${sqlList(before)}) t FULL JOIN read_parquet(${sqlList(after)}) s ON t.id = s.id WHERE ${CHANGED})
    ${image('t', 'UPDATE_BEFORE', 'DELETE', 's')} UNION ALL ${image('s', 'UPDATE_AFTER', 'INSERT', 't')}) TO '${to}' ${PARQUET_OPTIONS}`);
}
