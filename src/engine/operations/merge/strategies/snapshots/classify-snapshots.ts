// With `snapshot_time` the source holds full snapshots, each of which says what the table holds from its time until
// the next snapshot's. A history is rebuilt over just those spans, so the order of arrival never counts.
//
// 1. Place the batch's times among those that the table has received (timeline.ts).
// 2. Make the source's rows into periods (source-runs.ts).
// 3. Cut the spans out of the stored versions, put those periods in, and join equal neighbours (pieces.ts).
// 4. Write the versions that differ from the stored rows (snapshot-edits.ts).
//
// A key in the snapshots of days 1 and 3 has the version [1, open). Day 2 comes late, and lacks it: the span [2, 3)
// is cut out, nothing takes its place, and [1, 2) and [3, open) are left.

import { TIMESTAMP } from '../../../../../common/schema.js';
import { formatTimestamp } from '../../../../../common/time.js';
import { changedCounts } from '../../../../commit/row-edits.js';
import type { GuardedPart } from '../../../../commit/write-plan.js';
import { NO_COUNTS } from '../../../../commit/write-result.js';
import { columnsOf, named } from '../../../../sql/columns.js';
import { countRows } from '../../../../sql/session.js';
import { type Merge, sameKey, type Sender } from '../../bind/merge.js';
import { countOpenRows, matchTarget, matchWholeTarget } from '../../bind/target-match.js';
import { noSnapshotIn } from '../../bind/warnings.js';
import { orderBatch } from '../../events/batch.js';
import { admitEvents, type Intake } from '../../events/events.js';
import { type Classification, finishEdits } from '../classification.js';
import { classifyCurrent } from '../current-only.js';
import { cutIntoPieces, withPeriods } from './pieces.js';
import { reviewEdits, snapshotChanges, versionEdits } from './snapshot-edits.js';
import { sourceRuns } from './source-runs.js';
import { datedOnce, type Snapshot, snapshotsIn, type Span, Timeline } from './timeline.js';

export async function classifySnapshots(
  merge: Merge,
  given: Intake,
  sender: Sender,
): Promise<Classification> {
  const intake = {
    ...given,
    admitted: { ...given.admitted, events: await datedOnce(merge, given.admitted.events) },
  };
  const snapshots = await snapshotsIn(merge, intake.admitted.events.from, intake.spared);
  const timeline = await Timeline.read(merge, sender);
  if (snapshots.length === 0) merge.scope.job.warn(noSnapshotIn('The source'));
  return (merge.history && snapshots.length > 0 ? classifyAll : classifyNewest)(
    merge,
    intake,
    snapshots,
    timeline,
  );
}

function partFor(
  { time, rows, rejected }: Snapshot,
  changes = {},
  openRows?: GuardedPart['countOpenRows'],
): GuardedPart {
  return {
    name: `the snapshot of ${formatTimestamp(time)}`,
    counts: { ...NO_COUNTS, source_rows: rows + rejected, rejected, ...changes },
    countOpenRows: openRows,
  };
}

/** Without history, the newest snapshot is an upsert with `delete_missing`, and supersedes the others. */
async function classifyNewest(
  given: Merge,
  { admitted, spared }: Intake,
  snapshots: readonly Snapshot[],
  timeline: Timeline,
): Promise<Classification> {
  const newest = snapshots.at(-1);
  const { span, state = [] } = (newest && timeline.placeNewest(newest)) ?? {};
  const merge = {
    ...given,
    options: { ...given.options, delete_missing: span !== undefined && span.meets !== 'extended' },
  };
  const ofNewest = (from: string): string =>
    `(SELECT * FROM ${from} event WHERE ${span ? `_at = ${merge.dialect.literal(span.time, TIMESTAMP)}` : 'FALSE'})`;
  const events = await admitEvents(merge, { ...admitted.events, from: ofNewest(admitted.events.from) });
  const match = await matchTarget(merge, events.events.from, spared && ofNewest(spared));
  const classified = await classifyCurrent(merge, await orderBatch(merge, events, match.matched), match);
  const guarded = snapshots.map((snapshot) =>
    snapshot === newest
      ? partFor(
          snapshot,
          changedCounts(classified.edits),
          async () => (await countOpenRows(merge)) || undefined,
        )
      : partFor(snapshot),
  );
  return { ...classified, state, ...(newest && { guarded }) };
}

async function classifyAll(
  merge: Merge,
  { admitted, spared }: Intake,
  snapshots: readonly Snapshot[],
  timeline: Timeline,
): Promise<Classification> {
  const { session } = merge;
  const match = await matchWholeTarget(merge);
  const stored = withPeriods(merge, match.matched);
  const { spans, state } = await timeline.place(snapshots, stored);
  const source = await sourceRuns(merge, admitted.events, spans, spared);
  const pieces = await cutIntoPieces(merge, source, spans, stored);
  const changes = await session.materialize(snapshotChanges(merge, pieces, source));
  const written = await session.materialize(versionEdits(merge, pieces));
  const sameRow = `${sameKey(merge, 'event.c', 'changed.source_')} AND _at = _time`;
  const deleted = `${sameKey(merge, 'event.c', 'changed.target_')} AND _at = _time`;
  return {
    edits: await finishEdits(
      merge,
      match,
      `(SELECT * FROM ${written} edit UNION ALL ${reviewEdits(merge, changes)})`,
    ),
    match,
    considered: source.rows,
    unchanged: `(SELECT ${named(columnsOf(merge.columns, 'event.c'), 'source_').join(', ')} FROM ${source.events} event
      ANTI JOIN ${changes} changed ON ${sameRow} ANTI JOIN ${changes} changed ON ${deleted})`,
    state,
    guarded: await guardedParts(merge, spans, changes, stored),
  };
}

/** Shares are of the rows that the table has just before a snapshot. Where it has none, the snapshot is a first load. */
async function guardedParts(
  { session, dialect }: Merge,
  spans: readonly Span[],
  changes: string,
  stored: string,
): Promise<GuardedPart[]> {
  const tallies = await session.query(
    `SELECT _time, _label, count(*) FROM ${changes} changed GROUP BY _time, _label`,
  );
  return spans.map((span, at) => {
    const counts = Object.fromEntries(
      tallies.filter(([time]) => time === span.time).map(([, set, rows]) => [String(set), Number(rows)]),
    );
    const previous = spans[at - 1];
    const time = dialect.literal(span.time, TIMESTAMP);
    return partFor(span, counts, async () => {
      if (span.meets === 'none' && previous?.until === span.time) return previous.rows + previous.rejected;
      const open = await countRows(
        session,
        `(SELECT * FROM ${stored} stored WHERE _in_scope AND _start <= ${time} AND ${time} < _end)`,
      );
      return open === 0 ? undefined : open;
    });
  });
}
