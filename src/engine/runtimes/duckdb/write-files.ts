import { statSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import type { DuckDBListValue } from '@duckdb/node-api';
import { mapConcurrently } from '../../../common/collections.js';
import { must } from '../../../common/errors.js';
import { containsKind, type Field } from '../../../common/schema.js';
import type { Scalar } from '../../../common/values.js';
import type { NewFile } from '../../../formats/data-file.js';
import { editFooter, readLocalMetaData } from '../parquet/footer.js';
import { summarize } from '../parquet/statistics.js';
import {
  inWrittenOrder,
  newFileLocation,
  partitionIndexOf,
  partitionSource,
  writtenColumns,
} from '../parquet/write-plan.js';
import type { WriteRequest } from '../../sql/session.js';
import { columnsOf, named } from '../../sql/columns.js';
import { copyStatement } from './copy-statement.js';
import type { FileSession } from './local-files.js';
import { retypeFixedColumns } from './fixed-columns.js';
import { transformSql } from './transform-sql.js';
import { joinVariants } from '../parquet/variant-layout.js';

/** Rows to copy. With several partitions, the column `_partition` holds each row's index in `partitions`. */
interface Partitioned {
  readonly from: string;
  readonly partitions: readonly (readonly Scalar[])[];
  readonly tables: readonly string[];
}

const PARALLEL_UPLOADS = 8;
/** A target this large asks for one file, which is also the only way to keep the exact order. */
const UNLIMITED_FILE_BYTES = 2 ** 40;

export async function writeFiles(session: FileSession, request: WriteRequest): Promise<NewFile[]> {
  const { targetFileBytes } = request.rules;
  const columns = writtenColumns(request.rows.fields, request);
  const compression = hasFixed(columns.map(({ field }) => field))
    ? 'uncompressed'
    : request.rules.compression;
  const { from, partitions, tables } = await partitionRows(session, request);
  const path = session.scratchPath('parquet');
  const statement = copyStatement({
    from,
    columns,
    compression,
    path,
    orderBy: request.orderBy,
    rowGroupRows: request.rowGroupRows,
    fileBytes: targetFileBytes < UNLIMITED_FILE_BYTES ? targetFileBytes : undefined,
    partitionColumn: partitions.length > 1 ? '_partition' : undefined,
  });
  try {
    const written = partitions.length > 0 ? await writtenFiles(session, statement) : [];
    for (const table of tables) await session.drop(table);
    return await publish(session, request, written, (file) =>
      must(partitions[partitionIndexOf(file.slice(path.length))]),
    );
  } finally {
    await rm(path, { recursive: true, force: true });
  }
}

function hasFixed(fields: readonly Field[]): boolean {
  return fields.some(({ type }) => containsKind(type, 'fixed'));
}

/** DuckDB leaves an empty file for no rows. */
async function writtenFiles(session: FileSession, statement: string): Promise<string[]> {
  const [rowCount, paths] = (await session.run(statement)).getChunk(0).getRowValues(0);
  return Number(rowCount) > 0
    ? inWrittenOrder((paths as DuckDBListValue).items.map(String), (path) => path)
    : [];
}

async function publish(
  session: FileSession,
  request: WriteRequest,
  written: readonly string[],
  partitionOf: (path: string) => readonly Scalar[],
): Promise<NewFile[]> {
  const fields = writtenColumns(request.rows.fields, request).map(({ field }) => field);
  const begun: string[] = [];
  try {
    const files = await mapConcurrently(written, PARALLEL_UPLOADS, async (path): Promise<NewFile[]> => {
      session.signal.throwIfAborted();
      const copied = statSync(path).size;
      const retyped = hasFixed(fields) ? await retypeFixedColumns(path, copied, fields) : copied;
      const { metadata } = await readLocalMetaData(path, retyped);
      const summary = summarize(metadata, fields);
      if (summary.recordCount === 0) return [];
      const size = fields.some(({ type }) => containsKind(type, 'variant'))
        ? await editFooter(path, retyped, (footer) => joinVariants(footer, fields))
        : retyped;
      const partition = partitionOf(path);
      const location = newFileLocation(request, partition);
      await request.store.authorize(location, 'write');
      begun.push(location);
      if (request.readsAgain) await session.files.moveIn(request.store, path, location, session.signal);
      else await request.store.moveIn(path, location, session.signal);
      return [{ location, size, partition, ...summary }];
    });
    return files.flat();
  } catch (error) {
    await request.store.delete(begun).catch(() => undefined);
    throw error;
  }
}

async function partitionRows(session: FileSession, request: WriteRequest): Promise<Partitioned> {
  const { rows, partition, partitionFields } = request;
  if (partition || partitionFields.length === 0)
    return { from: rows.from, partitions: [partition ?? []], tables: [] };

  const steps = partitionFields.map((field) => {
    if (field.transform.kind === 'void') return transformSql(field, 'NULL', field.type);
    const { sql, type } = partitionSource(session.dialect, rows.fields, field);
    return transformSql(field, sql, type);
  });
  const operands = named(
    steps.map((step) => step.operand),
    '_operand',
  );
  const results = named(
    steps.map((step, at) => step.result(`_operand${at}`)),
    '_value',
  );
  const values = columnsOf(steps, '_value');
  // Evaluated once, so that each row goes to a partition that the list below holds.
  const table = await session.materialize(
    `SELECT * EXCLUDE (${columnsOf(steps, '_operand').join(', ')}), ${results.join(', ')}
     FROM (SELECT *, ${operands.join(', ')} FROM ${rows.from})`,
  );
  const numbered = `SELECT *, (row_number() OVER (ORDER BY ${values.join(', ')}) - 1)::INTEGER AS _partition
    FROM (SELECT DISTINCT ${values.join(', ')} FROM ${table})`;
  const partitions = await session.query(
    `SELECT DISTINCT ${values.join(', ')} FROM ${table} ORDER BY ${values.join(', ')}`,
  );
  if (partitions.length < 2) return { from: table, partitions, tables: [table] };
  const same = values.map((value) => `r.${value} IS NOT DISTINCT FROM p.${value}`).join(' AND ');
  return {
    from: `(SELECT r.*, p._partition FROM ${table} r JOIN (${numbered}) p ON ${same})`,
    partitions,
    tables: [table],
  };
}
