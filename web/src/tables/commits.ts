import { useQueries } from '@tanstack/react-query';
import type { ChangelogSummaryReply, Snapshot } from 'varve-client';
import { connect } from '../api/connection';
import type { Counts } from '../ui/marks';
import { recordedCounts, type TableFacts } from './table-facts';

export interface Commit extends Snapshot {
  readonly counts: Counts | undefined;
}

/** Rows by `_change_type`, in which an update is two rows. */
export function countsOf(
  byType: ChangelogSummaryReply['by_change_type'],
): Required<Pick<Counts, 'new' | 'updated' | 'deleted'>> {
  const { INSERT = 0, UPDATE_AFTER = 0, DELETE = 0 } = byType as Record<string, number | undefined>;
  return { new: INSERT, updated: UPDATE_AFTER, deleted: DELETE };
}

/** Stretches of commits that record no counts, each with the snapshot before it. Newest first. */
function uncountedRanges(
  snapshots: readonly Snapshot[],
  complete: boolean,
): { from?: string; to: string; ids: string[] }[] {
  const ranges: { from?: string; to: string; ids: string[] }[] = [];
  for (const [index, snapshot] of snapshots.entries()) {
    const { snapshot_id: id } = snapshot;
    const from = snapshots[index + 1]?.snapshot_id;
    // The oldest that is listed has no known parent, unless it began the table.
    if (recordedCounts(snapshot) || (from === undefined && !(complete && snapshot.ordinal === 0))) continue;
    const last = ranges.at(-1);
    if (last?.from === id) Object.assign(last, { from, ids: [...last.ids, id] });
    else ranges.push({ from, to: id, ids: [id] });
  }
  return ranges;
}

/** Varve's commits record their counts. Those of other writers are counted from the changelog. */
export function useCommits(
  table: TableFacts,
  keys: readonly string[],
  snapshots: readonly Snapshot[],
  complete: boolean,
) {
  const ranges = uncountedRanges(snapshots, complete);
  const identifier_columns = keys.length > 0 && !table.periodStart ? keys.join(',') : undefined;
  const summaries = useQueries({
    queries: ranges.map(({ from, to }) => ({
      queryKey: ['commit counts', table.name, from, to, identifier_columns],
      queryFn: ({ signal }: { signal: AbortSignal }) =>
        connect().getChangelogSummary({
          path: { table: table.name },
          query: { from, to, collapse: 'none', identifier_columns, verify_unique: false },
          signal,
        }),
      staleTime: Infinity,
    })),
  });
  const counted = new Map<string, Counts>();
  for (const [index, { data }] of summaries.entries()) {
    if (!data) continue;
    for (const id of ranges[index]?.ids ?? []) counted.set(id, countsOf({}));
    for (const commit of data.by_commit) counted.set(commit.snapshot_id, countsOf(commit.by_change_type));
  }
  return {
    commits: snapshots.map((snapshot): Commit => ({
      ...snapshot,
      counts: recordedCounts(snapshot) ?? counted.get(snapshot.snapshot_id),
    })),
    counting: summaries.some(({ isPending }) => isPending),
    error: summaries.find(({ error }) => error)?.error,
  };
}
