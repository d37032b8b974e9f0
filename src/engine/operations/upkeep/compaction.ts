import { groupBy, mapConcurrently, totalSize } from '../../../common/collections.js';
import { must } from '../../../common/errors.js';
import type { Field } from '../../../common/schema.js';
import { compareScalars } from '../../../common/values.js';
import type { DataFile } from '../../../formats/data-file.js';

/** A file of this share of the target size gains too little from a rewrite. */
const FULL_ENOUGH = 0.75;
/** A file of this many times the target size is worth splitting by key. */
const OVERSIZED = 2;

const MIB = 2 ** 20;
const SIZE_TIERS = [
  { from: 0, below: 2 * MIB, count: 10, into: 16 * MIB },
  { from: 2 * MIB, below: 16 * MIB, count: 50, into: Infinity },
];
/** A file is rewritten for its deleted rows once they reach both. */
const MANY_DELETES = { rows: 20, share: 0.2 };

export interface Clustering {
  readonly columns: readonly Field[];
  /** Whether a file that overlaps no other may be taken to be in order. */
  readonly trusted: boolean;
}

/** The groups of files to write again, each within one partition. Empty when there is nothing to gain. */
export function planCompactions(
  files: readonly DataFile[],
  targetBytes: number,
  clustering?: Clustering,
): DataFile[][] {
  return [...groupBy(files, partitionKey).values()].flatMap((partition) => {
    const runs = clustering
      ? overlappingRuns(partition, clustering.columns)
      : partition.map((file) => [file]);
    const needsRewrite = (group: readonly DataFile[]): boolean =>
      group.length > 1 ||
      group.some((file) => file.deletes) ||
      (clustering !== undefined && (!clustering.trusted || totalSize(group) > OVERSIZED * targetBytes));
    // Clustered runs may only join their neighbours, or the result would overlap the runs between them.
    const eligible = clustering
      ? runs
      : runs.filter((run) => needsRewrite(run) || totalSize(run) < FULL_ENOUGH * targetBytes);
    return pack(eligible, targetBytes).filter(needsRewrite);
  });
}

/**
 * Only what repays its cost, for upkeep that runs unasked. Files are merged with those of like size, and only once
 * there are many, so a row is written again a few times in its life. Files that were written together stay together.
 */
export async function planWorthwhile(files: readonly DataFile[], targetBytes: number): Promise<DataFile[][]> {
  const merged = [...groupBy(files, partitionKey).values()].flatMap((partition) => {
    const inOrder = partition.toSorted((left, right) => (left.writeOrder ?? 0) - (right.writeOrder ?? 0));
    return SIZE_TIERS.flatMap(({ from, below, count, into }) => {
      const tier = inOrder.filter(({ size }) => size >= from && size < Math.min(below, targetBytes / 2));
      const bins =
        tier.length < count
          ? []
          : pack(
              tier.map((file) => [file]),
              Math.min(into, targetBytes),
            );
      return bins.filter((bin) => bin.length > 1);
    });
  });
  const taken = new Set(merged.flat());
  const marked = files.filter((file) => file.deletes && !taken.has(file));
  const rewritten = await mapConcurrently(marked, 8, async (file) =>
    (await hasManyDeletes(file)) ? [[file]] : [],
  );
  return [...merged, ...rewritten.flat()];
}

/** Equality deletes are joined anew by every reader, whatever their number. */
async function hasManyDeletes({ deletes, recordCount = Infinity }: DataFile): Promise<boolean> {
  if (deletes?.equality.length) return true;
  const deleted = (await deletes?.positions())?.length ?? 0;
  return deleted >= Math.max(MANY_DELETES.rows, MANY_DELETES.share * recordCount);
}

/** Files of an earlier partition spec share one key: the writer sorts their rows into today's partitions. */
function partitionKey({ partition }: DataFile): string | undefined {
  const texts = partition?.map((value) =>
    value === null ? null : value instanceof Uint8Array ? Buffer.from(value).toString('hex') : String(value),
  );
  return texts && JSON.stringify(texts);
}

function pack(runs: readonly (readonly DataFile[])[], targetBytes: number): DataFile[][] {
  const bins: DataFile[][] = [];
  let room = -1;
  for (const run of runs) {
    const bytes = totalSize(run);
    if (bytes > room) {
      bins.push([]);
      room = targetBytes;
    }
    for (const file of run) must(bins.at(-1)).push(file);
    room -= bytes;
  }
  return bins;
}

/** The files in order of the first column, cut wherever no file's range spans the cut. */
function overlappingRuns(files: readonly DataFile[], columns: readonly Field[]): DataFile[][] {
  const ranges = files.flatMap((file) => {
    const { min, max } = file.bounds(must(columns[0]));
    return min === undefined || max === undefined ? [] : [{ file, min, max }];
  });
  const onlyNulls = files.filter((file) => !file.bounds(must(columns[0])).mayHaveValue);
  if (ranges.length + onlyNulls.length !== files.length) return [[...files]];

  const runs = onlyNulls.length > 0 ? [onlyNulls] : [];
  let reach: (typeof ranges)[number]['max'] | undefined;
  for (const { file, min, max } of ranges.sort((left, right) => compareScalars(left.min, right.min))) {
    const order = reach === undefined ? 1 : compareScalars(min, reach);
    // Files that share one value of the first column may still overlap in the next.
    if (order > 0 || (order === 0 && columns.length === 1)) runs.push([]);
    must(runs.at(-1)).push(file);
    if (reach === undefined || compareScalars(max, reach) > 0) reach = max;
  }
  return runs;
}
