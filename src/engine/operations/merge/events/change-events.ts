import type { Changes, SourceRows } from '../../../sources/source-rows.js';
import { declared } from '../../../sql/columns.js';
import { hasRows } from '../../../sql/session.js';
import { type Events, keyList, type Merge, refuseAnyRow, sameColumns } from '../bind/merge.js';
import { admitEvents, alignEvents, eventColumns, type Intake } from './events.js';

const BEFORE = "_op = 'before'";
const AFTER = "_op = 'after'";
const IS_ONE_PAIR = '(_changes = 2 AND _befores = 1 AND _afters = 1)';

/** A source's change events, lined up with the target. They keep `_op`, `_commit` and the columns in `carry`. */
export function changeEvents(
  merge: Merge,
  source: SourceRows,
  changes: Changes,
  carry: readonly string[] = [],
): Events {
  const origins = { net: 'changes', commit: 'changes', transaction: 'commits', log: 'log' } as const;
  return alignEvents(merge, source, origins[changes.order], {
    delete: '_delete',
    ordinal: '_ordinal',
    committedAt: changes.dated ? '_committed_at' : undefined,
    carry: ['_op', '_commit', ...carry],
  });
}

/** For changes that are ordered by commit. Each update's halves become one event. */
export async function takeInCommits(merge: Merge, source: SourceRows, changes: Changes): Promise<Intake> {
  const all = await admitEvents(merge, changeEvents(merge, source, changes));
  return {
    admitted:
      all.rows > all.keys ? await admitEvents(merge, await pairUpdates(merge, all.events, changes)) : all,
    sourceRows: all.rows + all.dropped,
    dropped: all.dropped,
    repeats: 0,
    state: [],
  };
}

/** Drops the first half of each update, and refuses other repeats of a key unless the job can take them. */
async function pairUpdates(merge: Merge, events: Events, { order }: Changes): Promise<Events> {
  const { session, options } = merge;
  const count = (condition: string, partition: string): string =>
    `count(CASE WHEN ${condition} THEN 1 END) OVER (PARTITION BY ${partition})`;
  const [key, keyInCommit] = [keyList(merge), `${keyList(merge)}, _ordinal`];
  const counts = declared({
    _changes: count('TRUE', key),
    _befores: count(BEFORE, key),
    _afters: count(AFTER, key),
    _changes_here: count('TRUE', keyInCommit),
    _afters_here: count(AFTER, keyInCommit),
    _additions_here: count('NOT _delete', keyInCommit),
  });
  const counted = await session.materialize(`SELECT event.*, ${counts} FROM ${events.from} event`);
  const keepsEach = merge.history !== undefined || merge.sequenceBy.length > 0;
  if (merge.sequenceBy.length === 0) await refuseRestartedOrdinals(merge, counted);
  if (!options.deduplicate && !keepsEach) {
    await refuseAnyRow(
      merge,
      `${counted} event WHERE _changes > 1 AND NOT ${IS_ONE_PAIR}`,
      (key) =>
        `The source changes the key ${key} more than once. Set "deduplicate": true to keep only each key's last change.`,
      { code: 'duplicate_changelog_keys' },
    );
  }
  // A net changelog may date the halves of a pair differently, and either may be the later. A feed never does:
  // there a lone first half means that the row took another key.
  const mayBeNet = order === 'net' && !(await isCommitByCommit(merge, counted));
  const isFirstHalf = `${BEFORE} AND (_afters_here > 0${mayBeNet ? ` OR ${IS_ONE_PAIR}` : ''})`;
  // A key that one commit removes and adds was never gone, so history must not show it as deleted.
  const isReplaced = keepsEach ? '_delete AND _additions_here > 0' : 'FALSE';
  return {
    ...events,
    from: `(SELECT ${eventColumns(merge)} FROM ${counted} event WHERE NOT (${isFirstHalf}) AND NOT (${isReplaced}))`,
  };
}

/** Changelogs that each count from 0 give one ordinal to several commits, so it no longer orders a key's changes. */
async function refuseRestartedOrdinals(merge: Merge, counted: string): Promise<void> {
  const { session } = merge;
  const inSeveralCommits = (columns: string): string =>
    `(SELECT ${columns} FROM ${counted} event GROUP BY ${columns} HAVING min(_commit) <> max(_commit))`;
  if (!(await hasRows(session, inSeveralCommits('_ordinal')))) return;
  await refuseAnyRow(
    merge,
    `${inSeveralCommits(keyList(merge))} unordered`,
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
    `(SELECT * FROM ${counted} event WHERE ${IS_ONE_PAIR} AND ${half} AND _changes_here = 1)`;
  const [passing] = await session.query(
    `SELECT 1 FROM ${halves(AFTER)} added JOIN ${halves(BEFORE)} removed
       ON ${sameColumns(merge, merge.supplied, 'added.c', 'removed.c')}
     WHERE added._ordinal < removed._ordinal LIMIT 1`,
  );
  if (!passing) return false;
  const [split] = await session.query(
    `SELECT 1 FROM ${counted} event GROUP BY _ordinal
     HAVING count(CASE WHEN ${BEFORE} THEN 1 END) <> count(CASE WHEN ${AFTER} THEN 1 END) LIMIT 1`,
  );
  return !split;
}
