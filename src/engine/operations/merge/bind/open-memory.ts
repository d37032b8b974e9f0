import type { Field } from '../../../../common/schema.js';
import { KeyedMemory, type MemoryKey, memoryLayout } from '../../memory/keyed-memory.js';
import { columnAt, type Merge } from './merge.js';

/**
 * The table's memory under this job's keys. `fresh` says that none is stored yet, or that the job resets it.
 * The stored one may have `optional` after the `extra` columns.
 */
export async function openMemory(
  merge: Merge,
  key: MemoryKey,
  extra: readonly Field[],
  optional?: Field,
): Promise<{ memory: KeyedMemory; fresh: boolean }> {
  const { scope, transaction, options } = merge;
  const keys = merge.keys.map((index) => columnAt(merge, index));
  const layout = memoryLayout(keys, extra);
  const stored = options.reset_state ? undefined : await KeyedMemory.read(scope, transaction, key);
  const hasOptional = optional && stored?.layout.extra.at(-1)?.name === optional.name;
  stored?.requireLayout(hasOptional ? memoryLayout(keys, [...extra, optional]) : layout);
  return { memory: stored ?? KeyedMemory.empty(scope, transaction, key, layout), fresh: !stored };
}
