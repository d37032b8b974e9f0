import { groupBy, sumOf } from '../../../common/collections.js';
import { must } from '../../../common/errors.js';
import { formatTimestamp } from '../../../common/time.js';
import type { EngineContext } from '../../context/context.js';
import type { ChangelogRequest } from '../../requests/index.js';
import { type Session, usingSession } from '../../sql/session.js';
import { isChanged } from '../scan/updates.js';
import { type Changelog, computeChangelog } from './changelog.js';
import { type Ends, endsOf } from './open-changelog.js';
import { CHANGE_TYPES, type ChangeRows, type ChangeType, dataFields } from './result.js';
import { updatePairs } from './view.js';

export interface ChangeCounts {
  readonly total: number;
  readonly by_change_type: Readonly<Record<ChangeType, number>>;
}

interface CommitCounts extends ChangeCounts {
  readonly snapshot_id: string;
  readonly ordinal: number;
  readonly timestamp: string;
}

export interface ChangelogSummary extends Ends, ChangeCounts {
  /** Only commits with changes, oldest first. */
  readonly by_commit: readonly CommitCounts[];
  readonly by_column: Readonly<Record<string, number>>;
}

export async function summarizeChangelog(
  ctx: EngineContext,
  request: ChangelogRequest,
  signal: AbortSignal,
): Promise<ChangelogSummary> {
  const table = (await ctx.tables.open(request.table)).seenAt(request.to);
  return usingSession(ctx.duckdb.openSession({ signal, workload: 'read' }), async (session) => {
    const changelog = await computeChangelog(session, table, request);
    const counts = await countByCommit(session, changelog);
    return { ...endsOf(changelog), ...counts, by_column: await countChangedColumns(session, changelog) };
  });
}

export async function countChanges(session: Session, { relation, shape }: ChangeRows): Promise<ChangeCounts> {
  const rows = await session.query(
    `SELECT c${dataFields(shape).length}, count(*) FROM ${relation.from} r GROUP BY 1`,
  );
  return countsOf(rows.map(([type, count]) => ({ type, count: Number(count) })));
}

function countsOf(cells: readonly { readonly type: unknown; readonly count: number }[]): ChangeCounts {
  const total = (some: typeof cells): number => sumOf(some, ({ count }) => count);
  return {
    total: total(cells),
    by_change_type: Object.fromEntries(
      CHANGE_TYPES.map((name) => [name, total(cells.filter(({ type }) => type === name))]),
    ) as Record<ChangeType, number>,
  };
}

async function countByCommit(
  session: Session,
  { relation, shape, steps }: Changelog,
): Promise<ChangeCounts & Pick<ChangelogSummary, 'by_commit'>> {
  const first = dataFields(shape).length;
  const group = `_step, c${first}, c${first + 1}`;
  const rows = await session.query(
    `SELECT ${group}, count(*) FROM ${relation.from} r GROUP BY ${group} ORDER BY _step`,
  );
  const cells = rows.map(([step, type, ordinal, count]) => ({
    step: Number(step),
    type,
    ordinal: Number(ordinal),
    count: Number(count),
  }));
  const byCommit = [...groupBy(cells, ({ step }) => step)].map(([step, own]) => {
    const { id, timestamp } = must(steps[step - 1]).info;
    return {
      snapshot_id: id,
      ordinal: must(own[0]).ordinal,
      timestamp: formatTimestamp(timestamp),
      ...countsOf(own),
    };
  });
  return { ...countsOf(cells), by_commit: byCommit };
}

/** For each column that some update changed, how many did. */
export async function countChangedColumns(
  session: Session,
  changes: ChangeRows,
): Promise<Record<string, number>> {
  const columns = dataFields(changes.shape);
  if (!changes.shape.keys || columns.length === 0) return {};
  const pairs = updatePairs(changes, changes.shape.keys);
  const differences = columns.map(
    (_, index) => `count(CASE WHEN ${isChanged(session.dialect, columns, pairs, index)} THEN 1 END)`,
  );
  const [counts = []] = await session.query(`SELECT ${differences.join(', ')} FROM ${pairs.from}`);
  const entries = columns.map(({ name }, index) => [name, Number(counts[index])] as const);
  return Object.fromEntries(entries.filter(([, count]) => count > 0));
}
