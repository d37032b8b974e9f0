import { groupBy, mapConcurrently } from '../../../common/collections.js';
import { hasCode, must, VarveError } from '../../../common/errors.js';
import type { Field } from '../../../common/schema.js';
import { requireDistinctNames } from '../../../common/type-names.js';
import type { ObjectInfo, ObjectStore } from '../../../storage/object-store.js';
import { quotePath } from '../../runtimes/duckdb/duckdb-dialect.js';
import { type Footer, readFooter } from '../../runtimes/parquet/footer.js';
import { naturalField, type StoredField, type StoredType } from '../../runtimes/parquet/stored-schema.js';
import type { LocalSession, ScanRequest, Session } from '../../sql/session.js';
import { anyOf, columnsOf } from '../../sql/columns.js';
import type { ColumnRules } from '../column-rules.js';
import { sourceColumns } from '../parsed-rows.js';
import { ROWS_PER_FILE } from '../row-numbers.js';
import type { SourceRows } from '../source-rows.js';
import { HAS_NANOSECONDS, invalidValue } from '../values/cell.js';

export interface ParquetSource {
  readonly object: ObjectInfo;
  readonly name: string;
  readonly index: number;
}

interface Opened extends ParquetSource {
  readonly footer: Footer;
}

const PARALLEL_FOOTERS = 32;

/** Scans the slices without copying them. A slice's tag is its file's index. */
export async function scanRows(session: Session, request: ScanRequest): Promise<SourceRows> {
  const { from, fields } = await session.scan(request);
  const row = `CAST(_tag AS BIGINT) * ${ROWS_PER_FILE} + _pos AS _row`;
  return { fields, from: `(SELECT ${[...columnsOf(fields), row].join(', ')} FROM ${from})` };
}

/** A damaged source is the request's fault, not a table's. */
export function asSourceFault(error: unknown): unknown {
  return hasCode(error, 'corrupt_table') ? new VarveError('invalid_value', error.message, error) : error;
}

export function parquetColumns(
  { layout }: Footer,
  skips: (column: StoredField) => boolean,
  keepsNanos: (column: StoredField) => boolean = () => false,
): Field[] {
  const fields = layout.columns
    .filter((column) => !skips(column))
    .map((column) => naturalField(column, { keepsNanos: keepsNanos(column) }));
  requireDistinctNames(fields);
  return fields;
}

/** One part for each schema among the files. With `onlyLocal`, another engine could not reach them. */
export async function readParquetParts(
  session: Session,
  store: ObjectStore,
  files: readonly ParquetSource[],
  rules: ColumnRules,
  { onlyLocal = false } = {},
): Promise<SourceRows[]> {
  const local = await session.local();
  const opened = await mapConcurrently(files, PARALLEL_FOOTERS, async (file) => ({
    ...file,
    footer: await readFooter(file.object, (range) => local.read(store, file.object, range)),
  }));
  for (const { index, footer } of opened)
    rules.onColumns?.(
      index,
      footer.layout.columns.map(({ name }) => name),
    );
  const groups = [...groupBy(opened, ({ footer }) => footer.layout.key).values()];
  const typed = new Set(
    groups
      .flatMap(([first]) => must(first).footer.layout.columns)
      .flatMap(({ name, type }) => (type.kind === 'null' ? [] : name.toLowerCase())),
  );
  const skips = ({ name, type }: StoredField): boolean =>
    rules.excludes(name) || (type.kind === 'null' && typed.has(name.toLowerCase()));

  const keepsNanos = ({ name }: StoredField): boolean => rules.keepsNanos(name);

  const parts: SourceRows[] = [];
  for (const group of groups) {
    const { footer } = must(group[0]);
    const fields = parquetColumns(footer, skips, keepsNanos);
    const nanos = footer.layout.columns.filter(
      (column) => !skips(column) && !keepsNanos(column) && hasNanos(column.type),
    );
    for (const file of nanos.length > 0 ? group : []) await refuseNanoseconds(local, store, file, nanos);
    const slices = group.map(({ object, index }) => ({ file: object, tag: index }));
    // Spark reads no nanosecond timestamps.
    const reader = onlyLocal || nanos.length > 0 ? local : session;
    const { from } = await scanRows(reader, { store, slices, fields, matching: 'name' });
    parts.push({
      fields,
      from: reader === session ? from : await session.adopt(`SELECT * FROM ${from}`, sourceColumns(fields)),
    });
  }
  return parts;
}

function partsOf(type: StoredType): readonly StoredField[] {
  if (type.kind === 'struct') return type.fields;
  return type.kind === 'array' ? [type.element] : type.kind === 'map' ? [type.key, type.value] : [];
}

function hasNanos(type: StoredType): boolean {
  if (type.kind !== 'leaf') return partsOf(type).some((part) => hasNanos(part.type));
  return type.encoding === 'nanos' || (type.type.kind === 'time' && type.encoding !== 'plain');
}

function losesNanos(session: LocalSession, sql: string, type: StoredType): string {
  if (!hasNanos(type)) return 'FALSE';
  const inAny = (list: string, part: StoredField): string =>
    session.dialect.anyElement(list, (element) => losesNanos(session, element, part.type));
  switch (type.kind) {
    case 'struct':
      return anyOf(
        type.fields.map((member, at) =>
          losesNanos(session, `struct_extract_at(${sql}, ${at + 1})`, member.type),
        ),
      );
    case 'array':
      return inAny(sql, type.element);
    case 'map':
      return anyOf([inAny(`map_keys(${sql})`, type.key), inAny(`map_values(${sql})`, type.value)]);
    default:
      return type.kind === 'leaf' && type.type.kind === 'time'
        ? `regexp_matches(CAST(${sql} AS VARCHAR), '[.][0-9]{7}')`
        : `epoch_ns(${sql}) % 1000 <> 0`;
  }
}

/** A scan would cut them off in silence. */
async function refuseNanoseconds(
  local: LocalSession,
  store: ObjectStore,
  file: Opened,
  columns: readonly StoredField[],
): Promise<void> {
  const all = file.footer.layout.columns;
  const path = quotePath(await local.localCopy(store, file.object.location));
  const from = `read_parquet(${path}, hive_partitioning = false) t(${columnsOf(all).join(', ')})`;
  for (const column of columns) {
    const value = `c${all.indexOf(column)}`;
    const [[row, text] = []] = await local.query(
      `SELECT file_row_number, CAST(${value} AS VARCHAR) FROM ${from} WHERE ${losesNanos(local, value, column.type)} ORDER BY 1 LIMIT 1`,
    );
    if (row !== undefined)
      throw invalidValue(
        column.name,
        String(text),
        { row: Number(row) + 1, file: file.name },
        HAS_NANOSECONDS,
      );
  }
}
