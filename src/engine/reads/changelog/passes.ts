import { batchesOf, sumOf } from '../../../common/collections.js';
import { type Field, isFloating, isPrimitive } from '../../../common/schema.js';
import { compareScalars } from '../../../common/values.js';
import type { ChangedRows } from '../scan/changed-rows.js';
import { type DataSlice, knownRowCount } from '../scan/live-rows.js';
import { countLeading, overlapDepth, survivesAsLiteral, type Value } from '../scan/value-ranges.js';
import { allOf, comparables } from '../../sql/columns.js';
import type { Dialect } from '../../sql/dialect.js';

/** A pass of this size works within the processor's caches, and so is quicker by the row than a larger one. */
export const QUICK_PASS_ROWS = 2 ** 19;
/** Passes are made that small only where it hardly adds reads. */
const FEW_REREADS = 1.25;
/** How often, on average, the passes over one commit may read each of its rows. */
const MAX_REREADS = 3;
const GUESSED_ROW_BYTES = 50;

/** Rows that are compared with each other at one time. Equal rows of one commit are always in one pass. */
export interface Pass {
  readonly slices: readonly DataSlice[];
  readonly condition: string;
}

export function rowsIn(slices: readonly DataSlice[]): number {
  return sumOf(slices, (slice) => knownRowCount(slice) ?? slice.file.size / GUESSED_ROW_BYTES);
}

/** Small commits share a pass, so that many cost few queries. */
export function packCommits(commits: readonly ChangedRows[], passRows: number): Pass[] {
  const slices = commits.map(({ removed, added }) => [...removed, ...added]);
  return batchesOf(slices, rowsIn, passRows).map((pack) => ({ slices: pack.flat(), condition: 'TRUE' }));
}

/** A large commit takes several passes, so that memory follows `passRows` and not the table. */
export function splitCommit(
  dialect: Dialect,
  fields: readonly Field[],
  commit: ChangedRows,
  passRows: number,
): Pass[] {
  return (
    byRange(dialect, fields, commit, passRows) ??
    byHash(dialect, fields, [...commit.removed, ...commit.added], passRows)
  );
}

/** A rewrite mostly keeps the table's clustering, so a range of that column lies in few files of each side. */
function byRange(
  dialect: Dialect,
  fields: readonly Field[],
  { removed, added }: ChangedRows,
  passRows: number,
): Pass[] | undefined {
  const clustering = bestClustering(fields, [removed, added]);
  if (!clustering) return undefined;
  const { side, column, index } = clustering;
  const slices = [...removed, ...added];
  const choices = [
    { cuts: cutsOf(side, column, Math.min(passRows, QUICK_PASS_ROWS) / 2), rereads: FEW_REREADS },
  ];
  for (
    let cuts = cutsOf(side, column, passRows / 2);
    cuts.length > 0;
    cuts = cuts.filter((_, at) => at % 2 === 1)
  )
    choices.push({ cuts, rereads: MAX_REREADS });
  for (const { cuts, rereads } of choices.filter(({ cuts }) => cuts.length > 0)) {
    const spans = slices.map((slice) => ({ slice, ...spanOf(slice, column, cuts) }));
    const reads = sumOf(spans, ({ slice, first, last }) => rowsIn([slice]) * (last - first + 1));
    if (reads > rereads * rowsIn(slices)) continue;
    const limits = cuts.map((cut) => dialect.literal(cut, column.type));
    const ranges = [...limits, undefined].map((limit, pass) => ({
      slices: spans.filter(({ first, last }) => first <= pass && pass <= last).map(({ slice }) => slice),
      condition: allOf([
        ...(pass > 0 ? [`c${index} >= ${limits[pass - 1]}`] : []),
        ...(limit ? [`c${index} < ${limit}`] : []),
      ]),
    }));
    const nulls = slices.filter(({ file }) => file.bounds(column).mayHaveNull);
    return [...ranges, { slices: nulls, condition: `c${index} IS NULL` }].filter(
      (pass) => pass.slices.length > 0,
    );
  }
  return undefined;
}

function bestClustering(
  fields: readonly Field[],
  sides: readonly (readonly DataSlice[])[],
): { side: readonly DataSlice[]; column: Field; index: number } | undefined {
  const options = fields.flatMap((column, index) => {
    // NaN lies outside every bound.
    if (!isPrimitive(column.type) || isFloating(column.type)) return [];
    return sides.flatMap((side) => {
      const files = side.map(({ file }) => file);
      if (files.some((file) => file.bounds(column).min === undefined)) return [];
      return { side, column, index, share: overlapDepth(files, column) / files.length };
    });
  });
  return options.filter(({ share }) => share <= 0.5).sort((left, right) => left.share - right.share)[0];
}

/** Ascending lower bounds of files, about `rows` apart. */
function cutsOf(side: readonly DataSlice[], column: Field, rows: number): Value[] {
  const starts = side
    .flatMap((slice) => {
      const { min } = slice.file.bounds(column);
      return min !== undefined && survivesAsLiteral(min) ? [{ min, rows: rowsIn([slice]) }] : [];
    })
    .sort((left, right) => compareScalars(left.min, right.min));
  const cuts: Value[] = [];
  let filled = 0;
  for (const start of starts) {
    const last = cuts.at(-1);
    if (
      filled > 0 &&
      filled + start.rows > rows &&
      (last === undefined || compareScalars(last, start.min) < 0)
    ) {
      cuts.push(start.min);
      filled = 0;
    }
    filled += start.rows;
  }
  return cuts;
}

function spanOf({ file }: DataSlice, column: Field, cuts: readonly Value[]): { first: number; last: number } {
  const { min, max } = file.bounds(column);
  const passOf = (value: Value): number => countLeading(cuts, (cut) => compareScalars(cut, value) <= 0);
  return { first: min === undefined ? 0 : passOf(min), last: max === undefined ? cuts.length : passOf(max) };
}

/** Every pass reads every file, so there are few, and each spills what does not fit. */
function byHash(
  dialect: Dialect,
  fields: readonly Field[],
  slices: readonly DataSlice[],
  passRows: number,
): Pass[] {
  const count = Math.min(MAX_REREADS, Math.ceil(rowsIn(slices) / (MAX_REREADS * passRows)));
  if (count === 1) return [{ slices, condition: 'TRUE' }];
  const bucket = `abs(${dialect.hash(comparables(dialect, fields))} % ${count})`;
  return Array.from({ length: count }, (_, pass) => ({ slices, condition: `${bucket} = ${pass}` }));
}
