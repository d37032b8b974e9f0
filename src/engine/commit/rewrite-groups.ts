import { compareScalars } from '../../common/values.js';
import type { DataFile } from '../../formats/data-file.js';

const SMALL_FILE_BYTES = 2 ** 20;
const POOL_BYTES = 16 * 2 ** 20;

/** Files that one query rewrites. `pooled` groups may span partitions and take in new rows. */
export interface RewriteGroup {
  readonly files: readonly number[];
  readonly pooled: boolean;
}

/**
 * A file of some size is rewritten alone, which keeps the key range that later jobs prune by. Small ones
 * are pooled, so that they cost one query and leave one file a partition. There is always a pooled group.
 */
export function rewriteGroups(files: ReadonlyMap<number, DataFile>): RewriteGroup[] {
  const groups: RewriteGroup[] = [];
  let pool: [number, DataFile][] = [];
  let pooledBytes = 0;
  for (const [index, file] of [...files].sort(([, left], [, right]) => comparePartitions(left, right))) {
    if (file.size >= SMALL_FILE_BYTES) {
      groups.push({ files: [index], pooled: false });
      continue;
    }
    if (pooledBytes + file.size > POOL_BYTES) {
      groups.push({ files: pool.map(([member]) => member), pooled: true });
      pool = [];
      pooledBytes = 0;
    }
    pool.push([index, file]);
    pooledBytes += file.size;
  }
  return [...groups, { files: pool.map(([member]) => member), pooled: true }];
}

function comparePartitions({ partition: left = [] }: DataFile, { partition: right = [] }: DataFile): number {
  for (const [index, value] of left.entries()) {
    const other = right[index] ?? null;
    const order =
      value === null || other === null
        ? Number(other === null) - Number(value === null)
        : compareScalars(value, other);
    if (order !== 0) return order;
  }
  return left.length - right.length;
}
