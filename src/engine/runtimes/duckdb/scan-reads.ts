import { must } from '../../../common/errors.js';
import type { ByteRange } from '../../../storage/object-store.js';
import type { RowGroup } from '../parquet/footer.js';
import type { PlannedSlice } from '../parquet/scan-plan.js';

/** A slice, or the part of it that lies in some neighbouring row groups. */
export interface Read extends PlannedSlice {
  /** When set, the query must filter on it, for other row groups may not have been fetched. */
  readonly window?: { readonly firstRow: number; readonly lastRow: number };
  readonly ranges: () => ByteRange[];
}

/** Each window is a branch of the query, which takes about as long to plan as this many bytes take to read. */
const WINDOW_BYTES = 256 << 10;
const FREE_WINDOWS = 48;
const MAX_WINDOWS = 200;

export function planReads(slices: readonly PlannedSlice[]): Read[] {
  let windows = 0;
  return slices.flatMap((slice): Read[] => {
    const { rowGroups } = slice.footer;
    const runs = slice.rows.kind === 'only' ? touchedRuns(slice) : [rowGroups];
    const skipped = slice.footer.object.size * (1 - runs.flat().length / rowGroups.length);
    const allowed = skipped > runs.length * WINDOW_BYTES ? MAX_WINDOWS : FREE_WINDOWS;
    if (skipped === 0 || windows + runs.length > allowed) {
      return [{ ...slice, ranges: () => rangesOf(slice, rowGroups) }];
    }
    windows += runs.length;
    return runs.map((run) => windowOf(slice, run));
  });
}

/** The part of a slice that lies in these neighbouring row groups. */
export function windowOf(slice: PlannedSlice, run: readonly RowGroup[]): Required<Read> {
  const [first, last] = [must(run[0]), must(run.at(-1))];
  const window = { firstRow: first.firstRow, lastRow: last.firstRow + last.rowCount - 1 };
  const positions = slice.rows.positions.filter((row) => row >= window.firstRow && row <= window.lastRow);
  return { ...slice, window, rows: { ...slice.rows, positions }, ranges: () => rangesOf(slice, run) };
}

/** The row groups that hold one of the positions, as runs of neighbours. */
function touchedRuns({ footer, rows: { positions } }: PlannedSlice): (readonly RowGroup[])[] {
  const runs: RowGroup[][] = [[]];
  let at = 0;
  for (const group of footer.rowGroups) {
    while ((positions[at] ?? Infinity) < group.firstRow) at++;
    if ((positions[at] ?? Infinity) < group.firstRow + group.rowCount) runs.at(-1)?.push(group);
    else runs.push([]);
  }
  return runs.filter((run) => run.length > 0);
}

export function rangesOf({ footer, columns }: PlannedSlice, groups: readonly RowGroup[]): ByteRange[] {
  const wanted = new Set(columns.flatMap((column) => (column.kind === 'stored' ? [column.index] : [])));
  const wantedLeaves = footer.layout.columns.flatMap(({ leafCount }, index) =>
    Array<boolean>(leafCount).fill(wanted.has(index)),
  );
  const chunks = groups.flatMap((group) => group.chunks.filter((_, leaf) => wantedLeaves[leaf]));
  const indexes = footer.rowGroups.flatMap((group) =>
    group.indexes.filter((_, leaf) => wantedLeaves[leaf]).flat(),
  );
  return [...chunks, ...indexes, footer.range];
}
