import { hasCode } from '../../../common/errors.js';
import type { Snapshot, Table } from '../../../formats/table.js';
import { keyFilter } from '../scan/key-pruning.js';
import { liveSlices } from '../scan/live-rows.js';
import type { Session } from '../../sql/session.js';
import { columnsOf, named, unionAll } from '../../sql/columns.js';
import { type KeyColumn, refuseKeys } from '../../sql/sample-keys.js';
import { type Identifiers, type KeyTally, sameColumns } from './identifiers.js';
import { historyGone } from './oldest-usable.js';

interface Check {
  readonly table: Table;
  readonly end: Snapshot;
  readonly keys: Identifiers;
  readonly tally: KeyTally;
}

/** Without a start, the changes add up to the whole of the end, which then need not be read. */
export async function verifyUnique(
  session: Session,
  check: Check & { readonly hasStart: boolean },
): Promise<void> {
  const held = check.hasStart
    ? await changedKeysAtEnd(session, check).catch((error: unknown) => explainGone(error, check))
    : undefined;
  await refuseRepeatedKeys(
    session,
    { ...check, held },
    (example) =>
      `identifier_columns do not identify a row: the changed key ${example} is on several rows at one end of ` +
      'the range. Name more columns, leave identifier_columns out, or set verify_unique=false.',
  );
}

/**
 * `held` is a scratch table with a row `_key0…` for each row at the end that has a changed key. Only the end is
 * needed: a key's rows at the start are those less its net change.
 */
export async function refuseRepeatedKeys(
  session: Session,
  check: Pick<Check, 'keys' | 'tally'> & { readonly hasStart: boolean; readonly held: string | undefined },
  explain: (example: string) => string,
): Promise<void> {
  const { keys, tally, hasStart, held } = check;
  const key = columnsOf(keys.fields, '_key').join(', ');
  const changed = `SELECT ${key}, ${hasStart ? '0' : '_added - _removed'} AS _held, _added - _removed AS _net FROM ${tally.table}`;
  const counted = held ? `${changed} UNION ALL SELECT ${key}, 1, 0 FROM ${held}` : changed;
  await refuseKeys(
    session,
    `(SELECT ${key} FROM (${counted}) k GROUP BY ${key} HAVING sum(_held) > 1 OR sum(_held) - sum(_net) > 1) d`,
    keyColumns(keys),
    'duplicate_identifiers',
    explain,
  );
  if (held) await session.drop(held);
}

/**
 * A writer that adds a key's new row and only later removes the old one has that key on two rows in between.
 * Applied by key, the removal would then take the new row. `tally` is by commit.
 */
export async function verifyRemovals(session: Session, check: Check): Promise<void> {
  const { keys, tally } = check;
  const key = columnsOf(keys.fields, '_key').join(', ');
  const removed = await session.materialize(`SELECT DISTINCT ${key} FROM ${tally.table} WHERE _added = 0`);
  let held: string | undefined;
  try {
    held = await changedKeysAtEnd(session, { ...check, tally: { ...tally, table: removed } });
  } catch (error) {
    // A feed may outlive its snapshot's files.
    if (hasCode(error, 'history_unavailable')) return;
    throw error;
  }
  // A key's rows after a commit are those at the end, with the later commits undone.
  const steps = [
    `SELECT ${key}, _scope, _added, _removed - _added AS _undone FROM ${tally.table} t
     SEMI JOIN ${removed} r ON ${sameColumns(columnsOf(keys.fields, '_key'), 't', 'r')}`,
    ...(held ? [`SELECT ${key}, NULL, 1, 1 FROM ${held} h`] : []),
  ];
  await refuseKeys(
    session,
    `(SELECT *, sum(_undone) OVER (PARTITION BY ${key} ORDER BY _scope DESC NULLS FIRST ROWS UNBOUNDED PRECEDING) - _undone AS _left
      FROM (${unionAll(steps)}) s) w WHERE _added = 0 AND _left > 0`,
    keyColumns(keys),
    'duplicate_identifiers',
    (example) =>
      `The source removed a row of the key ${example} and still has another, so the keys do not identify a row at ` +
      'every commit. Follow its changelog without history, or leave the keys out.',
  );
}

async function explainGone(error: unknown, { table, end }: Check): Promise<never> {
  if (!hasCode(error, 'history_unavailable')) throw error;
  throw await historyGone(
    table,
    `Files of snapshot ${end.info?.id} are gone, so its keys can't be checked without verify_unique=false.`,
  );
}

export function keyColumns({ fields }: Identifiers): KeyColumn[] {
  return fields.map((field, index) => ({ sql: `_key${index}`, field }));
}

async function changedKeysAtEnd(
  session: Session,
  { table, end, keys, tally }: Check,
): Promise<string | undefined> {
  const { store } = table;
  const { matching } = end.metadata;
  const files = await end.files();
  const touched = files.filter(await keyFilter(session, tally.table, keyColumns(keys), files));
  if (touched.length === 0) return undefined;
  const slices = await liveSlices(session, store, matching, touched);
  return session.gather({ store, matching, fields: keys.fields, slices }, changedKeysIn(keys, tally));
}

/** The query that makes `held` from a scan of the key columns. */
export function changedKeysIn(
  { fields }: Identifiers,
  { table, isPlain }: KeyTally,
): (rows: string) => string {
  const [values, key] = [named(columnsOf(fields), '_key').join(', '), columnsOf(fields, '_key')];
  return (rows) =>
    `SELECT * FROM (SELECT ${values} FROM ${rows} scanned) held SEMI JOIN ${table} tally ON ${sameColumns(key, 'held', 'tally', { isPlain })}`;
}
