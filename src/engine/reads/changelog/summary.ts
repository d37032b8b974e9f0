import { groupBy, sumOf } from '../../../common/collections.js';
import { must } from '../../../common/errors.js';
import { formatTimestamp } from '../../../common/time.js';
import type { EngineContext } from '../../context/context.js';
import type { ChangelogRequest } from '../../requests/index.js';
import type { Session } from '../../sql/session.js';
import { sameValue } from '../../sql/columns.js';
import { type Changelog, computeChangelog } from './changelog.js';
import { pairColumns, sameColumns } from './identifiers.js';
import { endsOf } from './open-changelog.js';
import type { Attribution } from './range.js';
import { CHANGE_COLUMNS, CHANGE_TYPES, type ChangeType } from './result.js';

export interface ChangeCounts {
  readonly total: number;
  readonly by_change_type: Readonly<Record<ChangeType, number>>;
}

interface CommitCounts extends ChangeCounts {
  readonly snapshot_id: string;
  readonly ordinal: number;
  readonly timestamp: string;
}

export interface ChangelogSummary extends ChangeCounts {
  readonly from: string | null;
  readonly to: string | null;
  readonly attribution: Attribution;
  /** Only commits with changes, oldest first. */
  readonly by_commit: readonly CommitCounts[];
  /** For each column that some update changed, how many did. */
  readonly by_column: Readonly<Record<string, number>>;
}

export async function summarizeChangelog(
  ctx: EngineContext,
  request: ChangelogRequest,
  signal: AbortSignal,
): Promise<ChangelogSummary> {
  const table = (await ctx.tables.open(request.table)).seenAt(request.to);
  const session = await ctx.duckdb.openSession({ signal, workload: 'read' });
  try {
    const changelog = await computeChangelog(session, table, request);
    const counts = await countChanges(session, changelog);
    return { ...endsOf(changelog), ...counts, by_column: await countChangedColumns(session, changelog) };
  } finally {
    await session.close();
  }
}

export async function countChanges(
  session: Session,
  { relation, steps }: Changelog,
): Promise<ChangeCounts & Pick<ChangelogSummary, 'by_commit'>> {
  const first = relation.fields.length - CHANGE_COLUMNS.length;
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
  const total = (some: typeof cells): number => sumOf(some, ({ count }) => count);
  const countsOf = (some: typeof cells): ChangeCounts => ({
    total: total(some),
    by_change_type: Object.fromEntries(
      CHANGE_TYPES.map((name) => [name, total(some.filter(({ type }) => type === name))]),
    ) as Record<ChangeType, number>,
  });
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

async function countChangedColumns(
  session: Session,
  { relation, shape }: Changelog,
): Promise<Record<string, number>> {
  const columns = relation.fields.slice(0, -CHANGE_COLUMNS.length);
  if (!shape.keys || columns.length === 0) return {};
  const differences = columns.map(
    (column, index) =>
      `count(CASE WHEN NOT ${sameValue(session.dialect, `b.c${index}`, `a.c${index}`, column)} THEN 1 END)`,
  );
  const half = (sign: number): string =>
    `(SELECT * FROM ${relation.from} r WHERE _paired AND _sign = ${sign})`;
  const [counts = []] = await session.query(
    `SELECT ${differences.join(', ')} FROM ${half(-1)} b JOIN ${half(1)} a ON ${sameColumns(pairColumns(shape.keys), 'b', 'a')}`,
  );
  const entries = columns.map(({ name }, index) => [name, Number(counts[index])] as const);
  return Object.fromEntries(entries.filter(([, count]) => count > 0));
}
