import { VarveError } from '../../../../common/errors.js';
import type { SourceRows } from '../../../sources/source-rows.js';
import { hasRows } from '../../../sql/count-rows.js';
import { refuseKeys } from '../../../sql/sample-keys.js';
import type { ChangeColumns } from './change-columns.js';
import { alignEvents, eventColumns } from './events.js';
import { type Events, keyColumns, keyList, type Merge, sameColumns } from '../bind/merge.js';

const BEFORE = "_type IN ('update_before', 'update_preimage')";
const AFTER = "_type IN ('update_after', 'update_postimage')";
const IS_ONE_PAIR = '(_changes = 2 AND _befores = 1 AND _afters = 1)';
const REMOVALS = "'delete', 'update_before', 'update_preimage'";
const ADDITIONS = "'insert', 'update_after', 'update_postimage'";

/** A changelog's or a feed's rows as events, each with its `_type`. */
export async function changeEvents(
  merge: Merge,
  source: SourceRows,
  columns: ChangeColumns,
): Promise<Events> {
  const type = `lower(c${columns.type})`;
  const [wrong] = await merge.session.query(
    `SELECT c${columns.type}, c${columns.ordinal} FROM ${source.from} s
     WHERE NOT coalesce(${type} IN (${REMOVALS}, ${ADDITIONS}), FALSE) OR c${columns.ordinal} IS NULL LIMIT 1`,
  );
  if (wrong) {
    const ordinal = source.fields[columns.ordinal]?.name;
    throw new VarveError(
      'invalid_value',
      wrong[1] === null
        ? `A change has no ${ordinal}, so its place among the others is unknown.`
        : `The _change_type ${JSON.stringify(wrong[0])} is none of ${REMOVALS}, ${ADDITIONS}.`,
    );
  }
  return alignEvents(merge, source, 'changes', {
    delete: `${type} IN (${REMOVALS})`,
    ordinal: `c${columns.ordinal}`,
    committedAt: columns.timestamp === undefined ? undefined : `c${columns.timestamp}`,
    carry: [
      `${type} AS _type`,
      ...(columns.snapshot === undefined ? [] : [`c${columns.snapshot} AS _snapshot`]),
    ],
  });
}

/** Makes each update pair one event, and refuses other repeats of a key unless the job can take them. */
export async function pairUpdates(
  merge: Merge,
  events: Events,
  { kind, snapshot }: ChangeColumns,
): Promise<Events> {
  const { session, options } = merge;
  const count = (condition: string, partition: string): string =>
    `count(CASE WHEN ${condition} THEN 1 END) OVER (PARTITION BY ${partition})`;
  const [key, keyInCommit] = [keyList(merge), `${keyList(merge)}, _ordinal`];
  const counted = await session.materialize(
    `SELECT s.*, ${count('TRUE', key)} AS _changes, ${count(BEFORE, key)} AS _befores, ${count(AFTER, key)} AS _afters,
       ${count('TRUE', keyInCommit)} AS _changes_here,
       ${count(AFTER, keyInCommit)} AS _afters_here, ${count('NOT _delete', keyInCommit)} AS _additions_here
     FROM ${events.from} s`,
  );
  if (snapshot !== undefined && merge.sequenceBy.length === 0) await refuseRestartedOrdinals(merge, counted);
  if (!options.deduplicate && !merge.history && merge.sequenceBy.length === 0) {
    await refuseKeys(
      session,
      `${counted} s WHERE _changes > 1 AND NOT ${IS_ONE_PAIR}`,
      keyColumns(merge, 'c'),
      'duplicate_changelog_keys',
      (key) =>
        `The source changes the key ${key} more than once. Set "deduplicate": true to keep only each key's last change.`,
    );
  }
  // A net changelog may date the halves of a pair differently, and either may be the later. A feed never does:
  // there a lone preimage means that the row took another key.
  const mayBeNet = kind === 'changelog' && !(await isCommitByCommit(merge, counted));
  const isFirstHalf = `${BEFORE} AND (_afters_here > 0${mayBeNet ? ` OR ${IS_ONE_PAIR}` : ''})`;
  // A key that one commit removes and adds was never gone, so history must not show it as deleted.
  const isReplaced =
    merge.history || merge.sequenceBy.length > 0 ? '_delete AND _additions_here > 0' : 'FALSE';
  return {
    ...events,
    from: `(SELECT ${eventColumns(merge)} FROM ${counted} s WHERE NOT (${isFirstHalf}) AND NOT (${isReplaced}))`,
  };
}

/** Changelogs that each count from 0 give one ordinal to several commits, so it no longer orders a key's changes. */
async function refuseRestartedOrdinals(merge: Merge, counted: string): Promise<void> {
  const { session } = merge;
  const inSeveralCommits = (columns: string): string =>
    `SELECT ${columns} FROM ${counted} s GROUP BY ${columns} HAVING min(_snapshot) <> max(_snapshot)`;
  if (!(await hasRows(session, `(${inSeveralCommits('_ordinal')})`))) return;
  await refuseKeys(
    session,
    `(${inSeveralCommits(keyList(merge))}) k`,
    keyColumns(merge, 'c'),
    'invalid_value',
    (key) =>
      `The source gives one ordinal to several commits, so the order of the changes to the key ${key} is unknown. ` +
      'Apply one changelog at a time (in a flow, with "max_files": 1), or export them with ordinals=table.',
  );
}

/**
 * Whether the changelog shows that it is not net: one update gives a row a key and a later one takes that very
 * row away, which would have cancelled, and every commit holds whole pairs.
 */
async function isCommitByCommit(merge: Merge, counted: string): Promise<boolean> {
  const { session } = merge;
  const halves = (half: string): string =>
    `(SELECT * FROM ${counted} s WHERE ${IS_ONE_PAIR} AND ${half} AND _changes_here = 1)`;
  const [passing] = await session.query(
    `SELECT 1 FROM ${halves(AFTER)} a JOIN ${halves(BEFORE)} b ON ${sameColumns(merge, merge.supplied, 'a.c', 'b.c')}
     WHERE a._ordinal < b._ordinal LIMIT 1`,
  );
  if (!passing) return false;
  const [split] = await session.query(
    `SELECT 1 FROM ${counted} s GROUP BY _ordinal
     HAVING count(CASE WHEN ${BEFORE} THEN 1 END) <> count(CASE WHEN ${AFTER} THEN 1 END) LIMIT 1`,
  );
  return !split;
}
