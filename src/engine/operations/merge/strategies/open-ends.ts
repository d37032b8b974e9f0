import { refuseKeys } from '../../../sql/sample-keys.js';
import { isOpenEnd } from '../../../reads/scan/history-columns.js';
import { keyColumns, type Merge } from '../bind/merge.js';
import { asPeriod } from '../bind/row-values.js';

/**
 * Without a current column, only its end tells a closed version from an open one, so no version may start or
 * end at a time that open rows have as their end. `rows` has the key columns under `prefix`.
 */
export async function refuseOpenEnds(
  merge: Merge,
  rows: string,
  prefix: string,
  time: string,
): Promise<void> {
  const { history, dialect, schema } = merge;
  if (!history || history.current !== undefined) return;
  const isOpen = isOpenEnd(dialect, schema, history, asPeriod(merge, history.expiry, time));
  await refuseKeys(
    merge.session,
    `${rows} r WHERE ${isOpen}`,
    keyColumns(merge, prefix),
    'invalid_value',
    (key) =>
      `The change to the key ${key} is dated in the year 9999 or at default_expiry_value. A version that ended ` +
      'then would still read as open. Give the change another time.',
  );
}
