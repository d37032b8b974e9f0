import type { TableChange } from '../../formats/transaction.js';
import type { WriteOptions } from '../requests/index.js';
import { countLiveRows } from '../reads/scan/live-rows.js';
import { checkConstraints } from './check-constraints.js';
import { completeRows } from './column-rules.js';
import { FileWriter } from './file-writer.js';
import { requireNoWarnings, trippedGuard } from './guards.js';
import { keepRows } from './kept-rows.js';
import { landCommit } from './land-commit.js';
import { type CommitReport, type CommitSearch, jobAnnotations } from './own-commit.js';
import { changesRows, stageChange } from './stage-change.js';
import type { Stopwatch } from './stopwatch.js';
import { currentFiles } from './target-files.js';
import type { PlanScope, Planner, WritePlan } from './write-plan.js';
import { NO_COUNTS, NO_FILES, type WriteResult } from './write-result.js';

export interface Attempt {
  readonly scope: PlanScope;
  readonly options: WriteOptions;
  readonly watch: Stopwatch;
  /** Undefined for a dry run. */
  readonly search: CommitSearch | undefined;
}

export type Outcome = Omit<WriteResult, 'timings'>;

/** The result of a job that commits nothing. */
export function untouched({ table, handle, job }: Pick<PlanScope, 'table' | 'handle' | 'job'>): Outcome {
  return {
    snapshot_id: table?.current.info?.id ?? null,
    committed: false,
    created: false,
    location: table?.location ?? handle.key,
    format: table?.format ?? 'delta',
    engine: 'duckdb',
    counts: NO_COUNTS,
    files: NO_FILES,
    warnings: [...job.warnings],
  };
}

/** Plans, checks, writes and commits on one snapshot. Undefined when another writer made the plan stale. */
export async function attemptWrite(attempt: Attempt, planner: Planner): Promise<Outcome | undefined> {
  const { scope, options, watch, search } = attempt;
  const idle = (): Outcome => {
    requireNoWarnings(scope.job, options);
    return { ...untouched(scope), engine: scope.session.dialect.name };
  };
  const drafted = await watch.time('plan_ms', () => planner(scope));
  if (!drafted) return idle();
  const { transaction, counts } = drafted;
  scope.job.log('Classified the rows', { ...counts, ...drafted.scanned });
  scope.job.progress(0.3);

  const completed = drafted.edits && (await completeRows(scope, transaction, drafted.edits));
  const plan = { ...drafted, edits: completed?.edits };
  await watch.time('plan_ms', () => review(scope, plan, options));

  const { location, format } = transaction;
  const planned = { ...idle(), location, format, counts, files: { ...NO_FILES, ...plan.scanned } };
  if (!search) return { ...planned, dry_run: true };
  if (scope.table && !changesRows(plan) && !plan.state?.length && !options.txn) {
    scope.job.log('Nothing changed, so there is no commit');
    return planned;
  }
  return commit({ ...attempt, search }, plan, completed?.identityMarks ?? new Map(), planned);
}

async function review(scope: PlanScope, plan: WritePlan, options: WriteOptions): Promise<void> {
  const { store, metadata } = plan.transaction;
  const countAllRows = async (): Promise<number> =>
    countLiveRows(scope.session, store, metadata.matching, await currentFiles(scope));
  const tripped = await trippedGuard(options.guards ?? {}, plan.counts, plan.countOpenRows ?? countAllRows);
  if (tripped || options.keep_rows || options.dry_run) await keepRows(scope, plan);
  if (tripped) throw tripped;
  await checkConstraints(scope, plan);
}

async function commit(
  { scope, options: { txn }, watch, search }: Attempt & { search: CommitSearch },
  plan: WritePlan,
  identityMarks: TableChange['identityMarks'],
  planned: Outcome,
): Promise<Outcome | undefined> {
  const { ctx, job, session } = scope;
  const writer = new FileWriter(session, plan.transaction);
  let mayBeNamed = false;
  try {
    const staged = await watch.time('write_ms', () => stageChange(scope, plan, writer));
    const files = {
      ...planned.files,
      added: staged.add.length,
      removed: staged.remove.length,
      ...plan.restoredFiles,
    };
    const report: CommitReport = {
      engine: planned.engine,
      created: !scope.table,
      counts: plan.counts,
      files,
      warnings: planned.warnings,
    };
    job.log('Wrote the files', { ...files, with_deleted_rows: staged.deleteRows.length });
    const change: TableChange = {
      ...staged,
      identityMarks,
      markers: new Map([...staged.markers, ...(txn ? [[txn.app_id, BigInt(txn.version)] as const] : [])]),
      annotations: { ...staged.annotations, ...jobAnnotations(job, report) },
    };

    job.signal.throwIfAborted();
    mayBeNamed = true;
    const landing = await watch.time('commit_ms', () => landCommit(scope, plan, change, search));
    if (landing.kind === 'stale') {
      mayBeNamed = search.mayHaveSent;
      return undefined;
    }
    const result =
      landing.kind === 'found' ? landing.result : { ...planned, ...report, snapshot_id: landing.info.id };
    ctx.events.committed(result.format);
    job.log('Committed', { snapshot_id: result.snapshot_id });
    return { ...result, committed: true };
  } finally {
    if (!mayBeNamed) await writer.discard();
  }
}
