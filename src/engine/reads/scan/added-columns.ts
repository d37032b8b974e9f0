import { detached, type Field, indexOfColumn } from '../../../common/schema.js';

/**
 * The table's columns and then the added ones, which keep their names because clients rely on them. A table's
 * own column of such a name gets the first free suffix: `_change_type_1`.
 */
export function withAddedColumns(own: readonly Field[], added: readonly Field[]): Field[] {
  const renamed = own.map(detached).map((column) => {
    if (indexOfColumn(added, column.name) < 0) return column;
    let suffix = 1;
    while (indexOfColumn(own, `${column.name}_${suffix}`) >= 0) suffix++;
    return { ...column, name: `${column.name}_${suffix}` };
  });
  return [...renamed, ...added];
}
