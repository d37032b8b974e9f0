import { columnsOf, named, unionAll } from '../sql/columns.js';
import { rowFilter } from '../write/row-filter.js';
import { scanFiles } from '../write/target-files.js';
import type { PlanScope, WritePlan } from '../write/write-plan.js';
import { KeyedMemory, MEMORY_KEYS } from './keyed-memory.js';
import type { StateUpdate } from './lasting-state.js';

/** Erases from the table's memory every event that `where` matches, and every event of a key that the plan deletes a row of. */
export async function forgetRows(scope: PlanScope, plan: WritePlan, where: string): Promise<StateUpdate[]> {
  const { transaction, edits, removeFiles = [] } = plan;
  const { schema } = transaction.metadata;
  const updates: StateUpdate[] = [];
  for (const key of MEMORY_KEYS) {
    const memory = await KeyedMemory.read(scope, transaction, key);
    if (!memory) continue;
    const wholeFiles = await scanFiles(scope.session, transaction, removeFiles);
    const deleted = [`SELECT ${columnsOf(schema).join(', ')} FROM ${wholeFiles.from} w`];
    if (edits)
      deleted.push(
        `SELECT ${named(columnsOf(schema, 'b')).join(', ')} FROM ${edits.from} e WHERE _pos IS NOT NULL`,
      );
    const update = await memory.keepOnly(
      `ANTI JOIN (${unionAll(deleted)}) d ON ${memory.sameKey('t.c', 'd.c')} WHERE NOT ${rowFilter(scope, transaction, where, 'where').sql}`,
    );
    if (update) updates.push(update);
  }
  return updates;
}
