import { VarveError } from '../../../common/errors.js';
import type { Snapshot, SnapshotInfo, SnapshotKey } from '../../../formats/table.js';
import { fileChangesBetween, statesOf } from '../scan/changed-rows.js';
import { unlessGone } from '../scan/file-presence.js';
import { driftBetween } from '../scan/schema-drift.js';
import { historyGone, oldestUsable, stepsOf, survivingSnapshot } from './oldest-usable.js';
import { type HistoryView, readableIn, type Step } from './steps.js';

export type Attribution = 'commit' | 'range';

export interface Range {
  readonly from: SnapshotKey | undefined;
  readonly end: Snapshot;
  /** Whether the difference between the ends is all that is asked for. */
  readonly net: boolean;
}

export interface RangePlan {
  readonly steps: readonly Step[];
  readonly attribution: Attribution;
}

/** Steps that together lead from one end to the other. Never a part of them. */
export async function planRange(view: HistoryView, range: Range): Promise<RangePlan> {
  const { from, end } = range;
  const to = end.info;
  if (!to || from?.id === to.id) return { steps: [], attribution: 'commit' };
  const steps = await everyStep(view, from, to);
  if (steps) return { steps, attribution: 'commit' };

  if (!from) {
    const usable = await oldestUsable(view, to);
    if (!usable) throw await historyGone(view.table, `Files of snapshot ${to.id} are gone.`, end);
    const changes = usable.files.map((after) => ({ after }));
    return { steps: [{ info: usable.base, kind: 'diff', changes }, ...usable.steps], attribution: 'commit' };
  }

  const start = await survivingSnapshot(view.table, from);
  const fromEnds = range.net && start && (await stepBetween(view, start, end));
  if (fromEnds) return { steps: [fromEnds], attribution: 'range' };
  throw (
    (await retyping(view, from, start, to)) ??
    (await historyGone(
      view.table,
      `The changes from snapshot ${from.id} to ${to.id} can't all be read: commits or files were expired or vacuumed.`,
      end,
    ))
  );
}

async function everyStep(
  view: HistoryView,
  from: SnapshotKey | undefined,
  to: SnapshotInfo,
): Promise<Step[] | undefined> {
  const commits = await unlessGone(view.table.commits(from, to));
  const steps = commits && (await stepsOf(view, commits));
  if (!steps?.every((step) => step !== undefined)) return undefined;
  // Only a commit that replaces the rows can retype a column, and the rows it removes are in the old type.
  const [first] = steps;
  const start =
    from &&
    first?.kind === 'diff' &&
    first.changes.some(({ after }) => !after) &&
    (await survivingSnapshot(view.table, from));
  return start && !readableIn(view, start.metadata) ? undefined : steps;
}

async function stepBetween(view: HistoryView, start: Snapshot, end: Snapshot): Promise<Step | undefined> {
  if (!start.info || !end.info || !readableIn(view, start.metadata)) return undefined;
  if ((await view.table.isAncestor(start.info, end.info)) !== true) return undefined;
  const ends = await unlessGone(Promise.all([start.files(), end.files()]));
  const changes = ends && fileChangesBetween(...ends);
  const present = changes && (await view.presence.hasAll(changes.flatMap(statesOf)));
  return present ? { info: end.info, kind: 'diff', changes } : undefined;
}

async function retyping(
  { table, metadata }: HistoryView,
  from: SnapshotKey,
  start: Snapshot | undefined,
  to: SnapshotInfo,
): Promise<VarveError | undefined> {
  const commits = (await unlessGone(table.commits(from, to))) ?? [];
  let next = to;
  for (const commit of [...commits.toReversed(), undefined]) {
    const written = commit ? await unlessGone(commit.metadata()) : start?.metadata;
    const drift = written && driftBetween(written, metadata);
    if (drift?.kind === 'retyped') {
      return new VarveError(
        'schema_mismatch',
        `Within this range ${drift.description}, so earlier rows can't be compared with later ones. ` +
          `Use from=${next.id} or later, or leave "from" out.`,
        { context: { oldest_snapshot_id: next.id } },
      );
    }
    next = commit?.info ?? next;
  }
  return undefined;
}
