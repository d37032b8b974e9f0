import type { Field } from '../../../../common/schema.js';
import { KeyedMemory, type MemoryKey, memoryLayout } from '../../memory/keyed-memory.js';
import { columnAt, type Merge } from './merge.js';

/** The table's memory under this job's keys. `fresh` says that none is stored yet, or that the job resets it. */
export async function openMemory(
  merge: Merge,
  key: MemoryKey,
  extra: readonly Field[],
): Promise<{ memory: KeyedMemory; fresh: boolean }> {
  const { scope, transaction, options } = merge;
  const layout = memoryLayout(
    merge.keys.map((index) => columnAt(merge, index)),
    extra,
  );
  const stored = options.reset_state ? undefined : await KeyedMemory.read(scope, transaction, key);
  stored?.requireLayout(layout);
  return { memory: stored ?? KeyedMemory.empty(scope, transaction, key, layout), fresh: !stored };
}
