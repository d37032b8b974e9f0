// `update_in_place` without a sequence. An event that changes only those columns amends the version before it.
//
// With (a, 100) open, the events (a, 200), (b, 200) and (b, 300) close (a, 200) and open (b, 300).

import { editColumns } from '../../../commit/row-edits.js';
import { columnsOf, declared, inSteps, named } from '../../../sql/columns.js';
import { keyList, type Merge } from '../bind/merge.js';
import { valuesFrom, withValues } from '../bind/row-values.js';

const CARRIED = '_file, _pos, _row_id, _place, _at, _open, _last_version, _floor, _delete, _label, _in_place';

/**
 * The labelled events that change something. Each has the values of the last one of its version, `amended_0…` (the
 * stored version, after those that amend it) and `_writes` (it amends the stored version, which no event closes).
 */
export function foldAmendments(merge: Merge, labelled: string): string {
  const ofKey = `PARTITION BY ${keyList(merge, 'source_')}`;
  const amended = merge.supplied.filter((index) => !merge.keys.includes(index));
  const latest = new Map(
    amended.map((index) => [
      index,
      `first_value(source_${index}) OVER (${ofKey}, _span ORDER BY _place DESC)`,
    ]),
  );
  const ofStored = new Map(
    amended.map((index) => [
      index,
      `first_value(CASE WHEN _span = 0 THEN source_${index} ELSE target_${index} END) OVER (${ofKey} ORDER BY _place)`,
    ]),
  );
  const old = columnsOf(merge.schema, 'target_');
  const steps = {
    spans: `SELECT *, count(CASE WHEN NOT _in_place THEN 1 END) OVER (${ofKey} ORDER BY _place ROWS UNBOUNDED PRECEDING) AS _span
      FROM ${labelled} labelled WHERE _label <> 'unchanged'`,
    folded: `SELECT ${[...named(withValues(columnsOf(merge.columns, 'source_'), latest), 'source_'), ...old].join(', ')}, ${CARRIED}, _span FROM spans`,
  };
  const writes = declared({ _writes: `_span = 0 AND _place = max(_place) OVER (${ofKey})` });
  return inSteps(
    steps,
    `SELECT *, ${named(withValues(old, ofStored), 'amended_').join(', ')}, ${writes} FROM folded`,
  );
}

/** Each amendment counts as an update, though at most one of a key's is written by its own edit. */
export function amendmentEdits(merge: Merge, folded: string): string {
  const old = columnsOf(merge.schema, 'target_');
  const edit = {
    label: "'updated'",
    before: old,
    after: withValues(old, valuesFrom('source_', merge.supplied)),
  };
  return `SELECT ${editColumns(merge.dialect, merge.schema, { ...edit, removes: 'event' })} FROM ${folded} event WHERE _writes
    UNION ALL SELECT ${editColumns(merge.dialect, merge.schema, { ...edit, adds: 'FALSE' })} FROM ${folded} event WHERE _in_place AND NOT _writes`;
}
