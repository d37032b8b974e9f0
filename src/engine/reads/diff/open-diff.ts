import { stringifyJson } from '../../../common/json.js';
import type { EngineContext } from '../../context/context.js';
import type { JobRun } from '../../context/job-run.js';
import type { ChangeView, DiffJobRequest, DiffRequest } from '../../requests/index.js';
import { usingSession } from '../../sql/session.js';
import { cachedRows } from '../changelog/page-cache.js';
import { saveChanges, type SavedChanges } from '../changelog/save-changes.js';
import { type ChangeCounts, countChangedColumns, countChanges } from '../changelog/summary.js';
import { viewFields, viewOf } from '../changelog/view.js';
import { type RowSet, rowSetOf, withReadSession } from '../output/encoded-rows.js';
import { decodePin, encodePin, fingerprint, pinnedSnapshot, pinOf } from '../scan/pin.js';
import { computeDiff, diffBytes, diffShape, openTables, resolveDiff } from './diff.js';
import { type DiffPlan, planDiff, type SchemaChange } from './plan-diff.js';

/** What was compared. */
export interface DiffReport {
  readonly snapshot_id: string | null;
  readonly with_snapshot_id: string | null;
  readonly as_of: string | null;
  readonly with_as_of: string | null;
  readonly schema_changes: readonly SchemaChange[];
}

export interface OpenDiff {
  readonly rows: RowSet;
  readonly report: DiffReport;
  /** Given back with the same request, it opens the same result. */
  readonly pin: string;
}

function reportOf({ sides: [left, right], schemaChanges }: DiffPlan): DiffReport {
  return {
    snapshot_id: left.snapshot.info?.id ?? null,
    with_snapshot_id: right.snapshot.info?.id ?? null,
    as_of: left.rows.as_of ?? null,
    with_as_of: right.rows.as_of ?? null,
    schema_changes: schemaChanges,
  };
}

export async function openDiff(
  ctx: EngineContext,
  request: DiffRequest & ChangeView,
  signal: AbortSignal,
  pinned?: string,
): Promise<OpenDiff> {
  const plan = await (pinned === undefined ? resolveDiff(ctx, request) : pinnedPlan(ctx, request, pinned));
  const pin = plan.sides.map(({ table, snapshot }) => encodePin(pinOf(table, snapshot, plan.now))).join(' ');
  const rows = await withReadSession(ctx, signal, async (session) => {
    const compute = async (): Promise<ReturnType<typeof viewOf>> =>
      viewOf(session.dialect, await computeDiff(session, plan), request);
    if (pinned === undefined) {
      const { relation, orderBy } = await compute();
      return rowSetOf(session, relation, orderBy);
    }
    const tableLocations = plan.sides.map(({ table }) => table.location);
    const key = fingerprint([pin, tableLocations, stringifyJson(request)]);
    const fields = viewFields(diffShape(session.dialect, plan), request);
    return cachedRows(ctx.duckdb, session, { key, tableLocations, fields }, compute);
  });
  return { rows, pin, report: reportOf(plan) };
}

async function pinnedPlan(ctx: EngineContext, request: DiffRequest, pinned: string): Promise<DiffPlan> {
  const [first, second] = await openTables(ctx, request);
  const [firstText = '', secondText = ''] = pinned.split(' ');
  const [firstPin, secondPin] = [decodePin(firstText, first), decodePin(secondText, second)];
  return planDiff(
    { table: first, snapshot: await pinnedSnapshot(first, firstPin) },
    { table: second, snapshot: await pinnedSnapshot(second, secondPin) },
    request,
    firstPin.now,
  );
}

export async function summarizeDiff(
  ctx: EngineContext,
  request: DiffRequest,
  signal: AbortSignal,
): Promise<DiffReport & ChangeCounts & { by_column: Record<string, number> }> {
  const plan = await resolveDiff(ctx, request);
  return usingSession(ctx.duckdb.openSession({ signal, workload: 'read' }), async (session) => {
    const changes = await computeDiff(session, plan);
    const counts = await countChanges(session, changes);
    return { ...reportOf(plan), ...counts, by_column: await countChangedColumns(session, changes) };
  });
}

export async function runDiffJob(
  ctx: EngineContext,
  job: JobRun,
  request: DiffJobRequest,
): Promise<DiffReport & SavedChanges> {
  const plan = await resolveDiff(ctx, request, job.startedAt);
  return saveChanges(ctx, job, request, {
    name: 'diff',
    bytes: () => diffBytes(plan),
    compute: async (session) => ({ changes: await computeDiff(session, plan), report: reportOf(plan) }),
  });
}
