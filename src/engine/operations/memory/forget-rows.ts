import { indexOfColumn } from '../../../common/schema.js';
import { rowFilter } from '../../commit/row-expressions.js';
import { compileSurely } from '../../sql/expressions/index.js';
import { keyFilter } from '../../reads/scan/key-pruning.js';
import { columnsOf, named, unionAll } from '../../sql/columns.js';
import { refuseKeys } from '../../sql/sample-keys.js';
import { rowScope } from '../../commit/column-rules.js';
import { currentFiles, gatherTarget, readTargetFiles, scanFiles } from '../../commit/target-files.js';
import type { PlanScope, RowsPlan } from '../../commit/write-plan.js';
import { DELETE_FLAG, KeyedMemory, MEMORY_KEYS } from './keyed-memory.js';
import type { StateUpdate } from '../../commit/lasting-state.js';

/** Erases from the table's memory the events that `where` matches, and all of a key that the plan leaves no row of. */
export async function forgetRows(scope: PlanScope, plan: RowsPlan, where: string): Promise<StateUpdate[]> {
  const updates: StateUpdate[] = [];
  for (const key of MEMORY_KEYS) {
    const memory = await KeyedMemory.read(scope, plan.transaction, key);
    if (!memory) continue;
    const keys = await deletedKeys(scope, plan, memory);
    if (key === 'sequence') await refusePartOfKey(scope, memory, keys);
    const update = await memory.keepOnly(
      `ANTI JOIN (SELECT * FROM ${keys} k WHERE _left = 0) d ON ${memory.sameKey('t.c', 'd.c')}
       WHERE NOT ${matches(scope, plan, memory, where)}`,
    );
    if (update) updates.push(update);
  }
  return updates;
}

/** A log position or a delete holds only its key. Its other columns are unknown, not null. */
function matches(scope: PlanScope, { transaction }: RowsPlan, memory: KeyedMemory, where: string): string {
  const row = rowScope(scope, transaction.metadata.schema, 't.c');
  const byKey = `coalesce(${compileSurely(where, 'where', row, memory.layout.keys)}, FALSE)`;
  const deletes = indexOfColumn(memory.fields, DELETE_FLAG);
  if (deletes < 0) return byKey;
  return `(CASE WHEN t.c${deletes} THEN ${byKey} ELSE ${rowFilter(scope, transaction, where, 'where').sql} END)`;
}

/** The keys that lose a row, each with how many are `_left`. */
async function deletedKeys(scope: PlanScope, plan: RowsPlan, memory: KeyedMemory): Promise<string> {
  const { session } = scope;
  const { transaction, edits, removeFiles = [] } = plan;
  const { schema } = transaction.metadata;
  const key = memory.keyIndexes.map((index) => `c${index}`).join(', ');
  const rows = [
    `SELECT ${columnsOf(schema).join(', ')} FROM ${(await scanFiles(session, transaction, removeFiles)).from} w`,
    `SELECT ${named(columnsOf(schema, 'before')).join(', ')} FROM ${edits.from} e WHERE _pos IS NOT NULL`,
  ];
  const deleted = await session.materialize(`SELECT ${key} FROM (${unionAll(rows)}) r`);

  const files = await currentFiles(scope);
  const holders = files.filter(await keyFilter(session, deleted, memory.keyColumns, files));
  const held = await gatherTarget(
    session,
    transaction,
    await readTargetFiles(scope, transaction, holders),
    `SEMI JOIN ${deleted} d ON ${memory.sameKey('t.c', 'd.c')}`,
  );
  const signed = [`SELECT ${key}, 1 AS _sign FROM ${held} h`, `SELECT ${key}, -1 AS _sign FROM ${deleted} d`];
  return session.materialize(
    `SELECT ${key}, sum(_sign) AS _left FROM (${unionAll(signed)}) s GROUP BY ${key}`,
  );
}

/** Kept, the key's events would bring the purged versions back; forgotten, they would let a late event win. */
async function refusePartOfKey(scope: PlanScope, memory: KeyedMemory, keys: string): Promise<void> {
  await refuseKeys(
    scope.session,
    `${await memory.recall(`(SELECT * FROM ${keys} k WHERE _left > 0)`)} m`,
    memory.keyColumns,
    'invalid_request',
    (key) =>
      `The purge would take only some versions of the key ${key}, whose events the table remembers for sequence_by. ` +
      'Purge all rows of a key at once, or delete without purge.',
  );
}
