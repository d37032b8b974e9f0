import { childrenOf, containsKind, type DataType, type Field, isPrimitive } from '../../../common/schema.js';
import type { WriteRules } from '../../../formats/transaction.js';
import { mapParts, withVariants } from '../../sql/dialect.js';
import { partitionColumnName, storedName, storedType, type WrittenColumn } from '../parquet/write-plan.js';
import { duckdbDialect, fileTypeSql, quoteIdentifier, quoteString } from './duckdb-dialect.js';
import { partSql } from './variants.js';

export interface CopyRequest {
  readonly from: string;
  readonly columns: readonly WrittenColumn[];
  readonly orderBy?: string;
  readonly compression: WriteRules['compression'];
  /** Makes `path` a folder of files of about this size. Row groups may then swap places. */
  readonly fileBytes?: number;
  /** By default 122,880, or fewer for wide rows and small files. */
  readonly rowGroupRows?: number;
  /** An INTEGER column that makes `path` a folder of folders, each named `…=<value>`. */
  readonly partitionColumn?: string;
  readonly path: string;
}

/**
 * DuckDB builds a dictionary for every column until it passes the limit. At the default, a fifth of a row group,
 * the ones that it then gives up take about a third of a write's time.
 */
export const QUICK_ENCODING = 'DICTIONARY_SIZE_LIMIT 2048, WRITE_BLOOM_FILTER false';

const DEFAULT_ROW_GROUP_ROWS = 122_880;
const MAX_ROW_GROUP_VALUES = 6_000_000;
const MIN_ROW_GROUP_ROWS = 2048;
const ASSUMED_ROW_BYTES = 64;

/** A `COPY` to Parquet that answers with one row: how many rows it wrote, and a list of its files' paths. */
export function copyStatement(request: CopyRequest): string {
  const { columns, partitionColumn, fileBytes, compression } = request;
  const folderName = quoteIdentifier(partitionColumnName(columns));
  const select = ({ field, index }: WrittenColumn, part: 'metadata' | 'value'): string =>
    storedValue(
      withVariants(duckdbDialect, `c${index}`, field.type, (variant) => partSql(variant, part)),
      field.type,
    );
  // `joinVariants` makes one column of the two.
  const twice = columns.filter(({ field }) => containsKind(field.type, 'variant'));
  const values = [
    ...columns.map(
      (column) => `${select(column, 'metadata')} AS ${quoteIdentifier(storedName(column.field))}`,
    ),
    ...twice.map(
      (column, at) =>
        `${select(column, 'value')} AS ${quoteIdentifier(partitionColumnName(columns, at + 1))}`,
    ),
  ];
  const blanks = [...columns, ...twice].map(({ field }) => blank(field));
  const order = [partitionColumn, request.orderBy].filter(Boolean).join(', ');
  // Sorted inside, where no user's column name can hide one of ours.
  const sorted = order ? `(SELECT * FROM ${request.from} ORDER BY ${order})` : request.from;
  const rows = `SELECT ${[...values, ...(partitionColumn ? [`${partitionColumn} AS ${folderName}`] : [])].join(', ')} FROM ${sorted}`;
  // DuckDB declares a column REQUIRED when it can prove that it has no null. This row, never made, hides the proof.
  const noRow = `SELECT ${[...blanks, ...(partitionColumn ? ['0'] : [])].join(', ')} WHERE random() < 0`;
  const ids = fieldIds(columns.map(({ field }) => [storedName(field), field]));
  const options = [
    'FORMAT parquet',
    // Later versions' encodings are beyond the vectorised readers of Spark and Iceberg.
    'PARQUET_VERSION v1',
    `COMPRESSION ${compression}`,
    compression === 'zstd' && 'COMPRESSION_LEVEL 1',
    QUICK_ENCODING,
    // Footers hold the statistics, and with many small files RETURN_STATS takes a third of the time.
    'RETURN_FILES',
    ids.length > 0 && `FIELD_IDS {${ids.join(', ')}}`,
    fileBytes !== undefined && `FILE_SIZE_BYTES ${Math.ceil(fileBytes)}`,
    `ROW_GROUP_SIZE ${request.rowGroupRows ?? rowGroupRows(columns.length, fileBytes)}`,
    partitionColumn && `PARTITION_BY (${folderName})`,
  ];
  return `COPY (${rows} UNION ALL ${noRow}) TO ${quoteString(request.path)} (${options.filter(Boolean).join(', ')})`;
}

/**
 * A file can only end where a row group does. And each thread gathers a whole row group before it encodes it, a few
 * columns at a time: one that has to spill is read back again for each few.
 */
export function rowGroupRows(columns: number, fileBytes = Infinity): number {
  const rows = Math.min(
    DEFAULT_ROW_GROUP_ROWS,
    fileBytes / ASSUMED_ROW_BYTES,
    MAX_ROW_GROUP_VALUES / columns,
  );
  return Math.max(1, Math.floor(rows / MIN_ROW_GROUP_ROWS)) * MIN_ROW_GROUP_ROWS;
}

function blank({ type, nullable }: Field): string {
  if (nullable || !isPrimitive(type)) return 'NULL';
  if (type.kind === 'uuid') return duckdbDialect.literal('0'.repeat(32), type);
  if (duckdbDialect.type(type) === 'BLOB') return `''::BLOB`;
  return storedValue(duckdbDialect.literal(type.kind === 'string' ? '' : 0n, type), type);
}

function isRenamed(type: DataType): boolean {
  return childrenOf(type).some(
    (child) => (type.kind === 'struct' && storedName(child) !== child.name) || isRenamed(child.type),
  );
}

/** The cast holds the file to the declared type, whatever the query inferred. */
function storedValue(value: string, type: DataType): string {
  const typed = `CAST(${value} AS ${duckdbDialect.type(type)})`;
  const stored = fileTypeSql(storedType(type));
  return stored === duckdbDialect.type(type) ? typed : `CAST(${renamed(typed, type)} AS ${stored})`;
}

function renamed(value: string, type: DataType): string {
  return isRenamed(type) ? mapParts(duckdbDialect, value, type, renamed, { nameOf: storedName }) : value;
}

function fieldIds(fields: readonly (readonly [name: string, field: Field])[]): string[] {
  return fields.flatMap(([name, { id, type }]) => {
    const entries = [
      ...(id === undefined ? [] : [`__duckdb_field_id: ${id}`]),
      ...fieldIds(namedChildren(type)),
    ];
    return entries.length > 0 ? [`${quoteIdentifier(name)}: {${entries.join(', ')}}`] : [];
  });
}

function namedChildren(type: DataType): (readonly [string, Field])[] {
  if (type.kind === 'array') return [['element', type.element]];
  if (type.kind === 'map')
    return [
      ['key', type.key],
      ['value', type.value],
    ];
  return childrenOf(type).map((member) => [storedName(member), member]);
}
