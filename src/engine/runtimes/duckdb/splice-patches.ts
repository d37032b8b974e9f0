import { sumOf } from '../../../common/collections.js';
import { must } from '../../../common/errors.js';
import { containsKind, type Field, isFloating } from '../../../common/schema.js';
import { columnsOf, named } from '../../sql/columns.js';
import type { SpliceRequest } from '../../sql/session.js';
import type { FileMetaData } from '../parquet/metadata.js';
import type { PlannedSlice } from '../parquet/scan-plan.js';
import type { SplicedGroup, SplicePlan } from '../parquet/splice.js';
import type { Read } from './scan-reads.js';

// The SQL of a splice, and what it costs.

/** Neighbouring row groups that one query encodes. */
export interface PatchRun {
  readonly groups: SplicedGroup[];
  readonly losesRows: boolean;
}

/** DuckDB ends a row group only where one of its vectors ends. */
const VECTOR_ROWS = 2048;
/** A row group is held in memory whole, and so are the edits of a run. */
const MAX_RUN_VALUES = 8_000_000;
/** What a query costs before it has encoded anything, in bytes that it could have encoded. */
const QUERY_BYTES = 512 << 10;
/** Keeping a patch's rows in order adds about this share to the cost of encoding them. */
const ORDERING_SHARE = 0.25;

function valuesIn(groups: readonly SplicedGroup[]): number {
  return sumOf(groups, ({ rowCount, copied }) => rowCount * copied.filter((chunks) => !chunks).length);
}

/** Row groups share a query if they encode the same columns, and DuckDB would cut its output as they are cut. */
export function patchRuns({ groups }: SplicePlan, old: FileMetaData): PatchRun[] {
  const runs: PatchRun[] = [];
  for (const group of groups.filter(({ copied }) => copied.includes(undefined))) {
    const losesRows = group.rowCount < must(old.row_groups[group.index]).num_rows;
    const run = runs.at(-1);
    const [first, last] = [run?.groups[0], run?.groups.at(-1)];
    const follows = run && !run.losesRows && !losesRows && last?.index === group.index - 1;
    const isCutAlike =
      first &&
      first.rowCount % VECTOR_ROWS === 0 &&
      last?.rowCount === first.rowCount &&
      group.rowCount <= first.rowCount;
    const hasSameColumns = group.copied.every((chunks, column) => !chunks === !first?.copied[column]);
    if (follows && isCutAlike && hasSameColumns && valuesIn([...run.groups, group]) <= MAX_RUN_VALUES)
      run.groups.push(group);
    else runs.push({ groups: [group], losesRows });
  }
  return runs;
}

/** Whether copying saves more than the patches cost beyond a whole rewrite, which is one query and reads no edited row. */
export function pays(plan: SplicePlan, old: FileMetaData, editedRows: number): boolean {
  const runs = patchRuns(plan, old);
  const bytesOf = (chunk: { total_uncompressed_size: number }): number => chunk.total_uncompressed_size;
  const all = sumOf(plan.groups, ({ index }) =>
    sumOf(must(old.row_groups[index]).columns, ({ meta_data }) => bytesOf(meta_data)),
  );
  const copied = sumOf(plan.groups, (group) =>
    sumOf(
      group.copied.flatMap((chunks) => chunks ?? []),
      bytesOf,
    ),
  );
  const cost =
    (runs.length - 1) * QUERY_BYTES + (all - copied) * (ORDERING_SHARE + editedRows / old.num_rows);
  return copied > Math.max(0, cost) && runs.every(({ groups }) => valuesIn(groups) <= MAX_RUN_VALUES);
}

/** For each row group with edits: its file, its index, its edits, the rows it loses, and by field whether a value changes. */
export function changesQuery({ edits, fields }: SpliceRequest, slices: readonly PlannedSlice[]): string {
  const bounds = slices.flatMap(({ slice, footer }) =>
    footer.rowGroups.map(
      ({ firstRow, rowCount }, index) => `(${slice.tag}, ${index}, ${firstRow}, ${firstRow + rowCount})`,
    ),
  );
  const flags = columnsOf(fields, 'changes');
  return `WITH row_groups(file, row_group, first_row, end_row) AS (VALUES ${bounds.join(', ')}),
      compared AS (SELECT _file, _pos, _kept, ${named(fields.map(differs), 'changes').join(', ')} FROM ${edits} edit)
    SELECT _file, row_group, count(*), count(*) FILTER (NOT _kept), ${flags.map((flag) => `bool_or(${flag})`).join(', ')}
    FROM compared JOIN row_groups ON _file = file AND _pos >= first_row AND _pos < end_row
    GROUP BY ALL`;
}

/** Whether a whole rewrite would store another value. SQL takes -0.0 for 0.0, and a file does not. */
function differs({ type }: Field, index: number): string {
  const by = (view: (value: string) => string): string =>
    `${view(`after${index}`)} IS DISTINCT FROM ${view(`before${index}`)}`;
  const plainly = by((value) => value);
  if (isFloating(type)) return `${plainly} OR ${by((value) => `signbit(${value})`)}`;
  const holdsFloats = containsKind(type, 'float', 'double');
  return holdsFloats ? `${plainly} OR ${by((value) => `CAST(${value} AS VARCHAR)`)}` : plainly;
}

/**
 * These columns of the rows `stored`, with the edits applied, in their old order.
 *
 * A join by position needs a sort after it, which costs half as much as the encoding. So where no row is lost, the
 * edits are padded to one for each row, and laid beside the stored ones. Should the two ever fall out of step, the
 * filter leaves too few rows, and the patch is refused.
 */
export function patchQuery(
  { edits, fields }: SpliceRequest,
  { slice, window }: Required<Read>,
  { losesRows }: PatchRun,
  stored: string,
  columns: readonly number[],
): { readonly from: string; readonly orderBy?: string } {
  const values = [
    ...fields.map((_, at) => `CASE WHEN edit._pos IS NULL THEN stored.c${at} ELSE edit.after${at} END`),
    'stored._row_id',
    'CASE WHEN edit._pos IS NULL THEN stored._row_version END',
  ];
  const select = `SELECT ${columns.map((index) => `${values[index]} AS c${index}`).join(', ')}, stored._pos FROM ${stored} stored`;
  const given = columns.filter((index) => index < fields.length).map((index) => `after${index}`);
  const edited = `edited AS (SELECT ${['_pos', '_kept', ...given].join(', ')} FROM ${edits} edit
    WHERE _file = ${slice.tag} AND _pos BETWEEN ${window.firstRow} AND ${window.lastRow})`;
  if (losesRows) {
    const from = `(WITH ${edited} ${select} LEFT JOIN edited edit USING (_pos) WHERE edit._kept IS NOT FALSE)`;
    return { from, orderBy: '_pos' };
  }
  return {
    from: `(WITH ${edited},
      gaps AS (
        SELECT lag(_pos + 1, 1, ${window.firstRow}) OVER (ORDER BY _pos) AS first_row, _pos AS end_row
        FROM (SELECT _pos FROM edited UNION ALL SELECT ${window.lastRow + 1})),
      stretches AS (SELECT *, _pos AS first_row, _pos + 1 AS end_row FROM edited UNION ALL BY NAME FROM gaps),
      padded AS (
        SELECT * EXCLUDE (first_row, end_row), unnest(range(first_row, end_row)) AS beside
        FROM (FROM stretches ORDER BY first_row))
      ${select} POSITIONAL JOIN padded edit WHERE edit.beside = stored._pos)`,
  };
}
