import { sumOf } from '../../../common/collections.js';
import { must } from '../../../common/errors.js';
import { INT, type PrimitiveType } from '../../../common/schema.js';
import type { Scalar } from '../../../common/values.js';
import { emptyScan, scanColumns } from '../parquet/projection.js';
import { groupSlices, type PlannedSlice } from '../parquet/scan-plan.js';
import type { LocalSession, ScanRequest } from '../../sql/session.js';
import { unionAll } from '../../sql/columns.js';
import { duckdbDialect, quotePath } from './duckdb-dialect.js';
import { duckdbProjection } from './duckdb-projection.js';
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
    private readonly session: LocalSession,
    private readonly request: ScanRequest,
  ) {}

  async from(reads: readonly LeasedRead[]): Promise<string> {
    const groups = [
      ...groupSlices(reads.filter(({ window }) => !window)),
      ...reads.filter(({ window }) => window).map((read) => [read]),
    ];
    const branches: string[] = [];
    for (const group of groups) branches.push(await this.branch(group));
    return `(${branches.length > 0 ? unionAll(branches) : emptyScan(duckdbDialect, this.request)})`;
  }

  private async branch(reads: readonly LeasedRead[]): Promise<string> {
    const { footer, window } = must(reads[0]);
    const perFile = new PerFileValues();
    const select = scanColumns(this.request, reads, {
      projection: duckdbProjection,
      position: 't.file_row_number',
      storedColumn: (index) => `t.p${index}`,
      bySlice: (values, type) => perFile.sql(values, type),
    });
    const paths = reads.map(({ path }) => quotePath(path)).join(', ');
    const aliases = footer.layout.columns.map((_, index) => `p${index}`).join(', ');
    const perFileTable = await perFile.table(this.session);
    if (perFileTable) this.tables.push(perFileTable);
    return [
      `SELECT ${select}`,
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
    const table = count > MAX_INLINE_VALUES ? await loadPositions(this.session, reads) : undefined;
    if (table) this.tables.push(table);
    const join = reads[0]?.rows.kind === 'only' ? 'SEMI' : 'ANTI';
    const sameFile = reads.length > 1 ? ' AND r.file = t.file_index::INTEGER' : '';
    return `${join} JOIN ${table ?? inlinePositions(reads)} r(file, pos) ON r.pos::BIGINT = t.file_row_number${sameFile}`;
  }
}

/** A scratch table of `file`, the slice's place in this list, and `pos`. */
export function loadPositions(session: LocalSession, slices: readonly PlannedSlice[]): Promise<string> {
  const count = sumOf(slices, ({ rows }) => rows.positions.length);
  const [files, positions] = [new Int32Array(count), new Float64Array(count)];
  let at = 0;
  slices.forEach(({ rows }, file) => {
    positions.set(rows.positions, at);
    files.fill(file, at, (at += rows.positions.length));
  });
  return session.createTable('file INTEGER, pos DOUBLE', (appender) =>
    appendRows(appender, count, [(row) => files[row] ?? null, (row) => positions[row] ?? null]),
  );
}

function inlinePositions(reads: readonly LeasedRead[]): string {
  const pairs = reads.flatMap(({ rows }, file) => Array.from(rows.positions, (row) => `(${file}, ${row})`));
  return `(VALUES ${pairs.join(', ')})`;
}

/** Values that differ from file to file: a list in the query for few files, a table `v` for many. */
class PerFileValues {
  private readonly columns: { readonly type: PrimitiveType; readonly values: readonly Scalar[] }[] = [];

  sql(values: readonly Scalar[], type: PrimitiveType): string {
    const [first] = values;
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

  async table(session: LocalSession): Promise<string | undefined> {
    const [first] = this.columns;
    if (!first) return undefined;
    const declared = this.columns.map(({ type }, at) => `v${at} ${duckdbDialect.type(type)}`);
    const cells = this.columns.map(
      ({ type, values }) =>
        (row: number) =>
          fromScalar(values[row] ?? null, type),
    );
    return session.createTable(`file INTEGER, ${declared.join(', ')}`, (appender) =>
      appendRows(appender, first.values.length, [(row) => row, ...cells]),
    );
  }
}
