import { sumOf } from '../../common/collections.js';
import { must } from '../../common/errors.js';
import { INT, isPrimitive, LONG, type PrimitiveType } from '../../common/schema.js';
import type { Scalar } from '../../common/values.js';
import { groupSlices } from '../parquet/scan-plan.js';
import type { ScanRequest } from '../session.js';
import { named, unionAll } from '../sql/columns.js';
import { duckdbDialect, quotePath } from './duckdb-dialect.js';
import type { DuckDbSession } from './duckdb-session.js';
import { memberSql } from './projection.js';
import type { Read } from './scan-reads.js';
import { appendRows, fromScalar } from './vectors.js';

export interface LeasedRead extends Read {
  readonly path: string;
}

/** Up to this many values go in the query's text, which spares a table. */
const MAX_INLINE_VALUES = 64;

/** Builds the SQL of a scan, and the small tables that it joins. */
export class ScanQuery {
  readonly tables: string[] = [];

  constructor(
    private readonly session: DuckDbSession,
    private readonly request: ScanRequest,
  ) {}

  async from(reads: readonly LeasedRead[]): Promise<string> {
    const groups = [
      ...groupSlices(reads.filter(({ window }) => !window)),
      ...reads.filter(({ window }) => window).map((read) => [read]),
    ];
    const branches: string[] = [];
    for (const group of groups) branches.push(await this.branch(group));
    return `(${branches.length > 0 ? unionAll(branches) : this.noRows()})`;
  }

  private noRows(): string {
    const nulls = this.request.fields.map(({ type }) => duckdbDialect.literal(null, type));
    const longs = ['_pos', '_tag', ...(this.request.lineage ? ['_row_id', '_row_version'] : [])];
    const own = ['NULL::INTEGER AS _file', ...longs.map((name) => `NULL::BIGINT AS ${name}`)];
    return `SELECT ${[...named(nulls), ...own].join(', ')} WHERE FALSE`;
  }

  private async branch(reads: readonly LeasedRead[]): Promise<string> {
    const { columns, footer, window } = must(reads[0]);
    const perFile = new PerFileValues(reads);
    const values = columns.map((column, at) => {
      if (column.kind !== 'constant') return memberSql(column, (index) => `t.p${index}`);
      const { type } = column.field;
      if (!isPrimitive(type)) return duckdbDialect.literal(null, type);
      return perFile.sql(type, (read) => read.constants[at] ?? null);
    });
    const select = [
      ...named(values.slice(0, this.request.fields.length)),
      `${perFile.sql(INT, (read) => BigInt(read.index))} AS _file`,
      't.file_row_number AS _pos',
      `${perFile.sql(LONG, ({ slice }) => (slice.tag === undefined ? null : BigInt(slice.tag)))} AS _tag`,
    ];
    if (this.request.lineage) {
      const firstRowId = perFile.sql(LONG, ({ slice }) => slice.file.lineage?.firstRowId ?? null);
      const version = perFile.sql(LONG, ({ slice }) => slice.file.lineage?.version ?? null);
      select.push(`coalesce(${values.at(-2)}, ${firstRowId} + t.file_row_number) AS _row_id`);
      select.push(`coalesce(${values.at(-1)}, ${version}) AS _row_version`);
    }

    const paths = reads.map(({ path }) => quotePath(path)).join(', ');
    const aliases = footer.layout.columns.map((_, index) => `p${index}`).join(', ');
    const perFileTable = await perFile.table(this.session);
    if (perFileTable) this.tables.push(perFileTable);
    return [
      `SELECT ${select.join(', ')}`,
      // Most writers leave NaN out of their bounds, so without `can_have_nan` a filter would skip such rows.
      `FROM read_parquet([${paths}], hive_partitioning = false, can_have_nan = true) t(${aliases})`,
      await this.rowFilter(reads),
      perFileTable ? `JOIN ${perFileTable} v ON v.file = t.file_index::INTEGER` : '',
      window ? `WHERE t.file_row_number BETWEEN ${window.firstRow} AND ${window.lastRow}` : '',
    ].join(' ');
  }

  private async rowFilter(reads: readonly LeasedRead[]): Promise<string> {
    const count = sumOf(reads, ({ rows }) => rows.positions.length);
    if (count === 0) return '';
    const positions =
      count <= MAX_INLINE_VALUES ? inlinePositions(reads) : await this.loadPositions(reads, count);
    const join = reads[0]?.rows.kind === 'only' ? 'SEMI' : 'ANTI';
    const sameFile = reads.length > 1 ? ' AND r.file = t.file_index::INTEGER' : '';
    return `${join} JOIN ${positions} r(file, pos) ON r.pos::BIGINT = t.file_row_number${sameFile}`;
  }

  private async loadPositions(reads: readonly LeasedRead[], count: number): Promise<string> {
    const [files, positions] = [new Int32Array(count), new Float64Array(count)];
    let at = 0;
    reads.forEach(({ rows }, file) => {
      positions.set(rows.positions, at);
      files.fill(file, at, (at += rows.positions.length));
    });
    const table = await this.session.createTable('file INTEGER, pos DOUBLE', (appender) =>
      appendRows(appender, count, [(row) => files[row] ?? null, (row) => positions[row] ?? null]),
    );
    this.tables.push(table);
    return table;
  }
}

function inlinePositions(reads: readonly LeasedRead[]): string {
  const pairs = reads.flatMap(({ rows }, file) => Array.from(rows.positions, (row) => `(${file}, ${row})`));
  return `(VALUES ${pairs.join(', ')})`;
}

/** Values that differ from file to file: a list in the query for few files, a table `v` for many. */
class PerFileValues {
  private readonly columns: { readonly type: PrimitiveType; readonly values: readonly Scalar[] }[] = [];

  constructor(private readonly reads: readonly LeasedRead[]) {}

  sql(type: PrimitiveType, valueOf: (read: LeasedRead) => Scalar): string {
    const values = this.reads.map(valueOf);
    const [first = null] = values;
    if (values.every((value) => Object.is(value, first))) return duckdbDialect.literal(first, type);
    if (
      type === INT &&
      typeof first === 'bigint' &&
      values.every((value, at) => value === first + BigInt(at))
    ) {
      return `(t.file_index::INTEGER + ${first})`;
    }
    if (values.length > MAX_INLINE_VALUES) return `v.v${this.columns.push({ type, values }) - 1}`;
    return `[${values.map((value) => duckdbDialect.literal(value, type)).join(', ')}][t.file_index::INTEGER + 1]`;
  }

  async table(session: DuckDbSession): Promise<string | undefined> {
    if (this.columns.length === 0) return undefined;
    const declared = this.columns.map(({ type }, at) => `v${at} ${duckdbDialect.type(type)}`);
    const cells = this.columns.map(
      ({ type, values }) =>
        (row: number) =>
          fromScalar(values[row] ?? null, type),
    );
    return session.createTable(`file INTEGER, ${declared.join(', ')}`, (appender) =>
      appendRows(appender, this.reads.length, [(row) => row, ...cells]),
    );
  }
}
