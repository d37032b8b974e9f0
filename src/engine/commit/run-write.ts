// The commit loop. Every job that writes a table passes through it, and makes one commit or none:
//
// 1. Look for the job's own commit, which an earlier attempt may have made.
// 2. Plan on the latest snapshot, and review the plan: guards, the table's rules, `strict`.
// 3. Write the files and commit (commit-plan.ts).
// 4. If another writer changed what the plan read, pause and start again.
//
// A plan that did not suit its engine is made again at once, and does not count as a conflict.

import { backOff } from '../../common/back-off.js';
import { lazy } from '../../common/collections.js';
import { hasCode, VarveError } from '../../common/errors.js';
import { nowMicros } from '../../common/time.js';
import type { Table } from '../../formats/table.js';
import { MissingObject } from '../../storage/object-store.js';
import { EngineChooser } from '../context/choose-engine.js';
import type { EngineContext } from '../context/context.js';
import type { JobRun } from '../context/job-run.js';
import type { WriteOptions } from '../requests/index.js';
import type { Session } from '../sql/session.js';
import { checkConstraints } from './check-constraints.js';
import { completeRows } from './column-rules.js';
import { commitPlan } from './commit-plan.js';
import { requireNoWarnings, trippedGuard } from './guards.js';
import { keepRejected, keepRows } from './kept-rows.js';
import { CommitSearch, isTxnApplied } from './own-commit.js';
import { changesFiles, type Planner, type PlanScope, type WritePlan } from './write-plan.js';
import { NO_COUNTS, NO_FILES, type Outcome, Stopwatch, type WriteResult } from './write-result.js';
import { saveProposal } from './proposal.js';
import { requireRight } from '../../storage/caller.js';

const MAX_PLANS = 30;

/** What lasts over all of a job's plans. */
interface Write {
  readonly options: WriteOptions;
  readonly planner: Planner;
  readonly engines: EngineChooser;
  readonly watch: Stopwatch;
  /** Undefined for a dry run. */
  readonly search: CommitSearch | undefined;
  /** Whether the job had to make its table empty first. */
  madeTable?: boolean;
}

type Target = Pick<PlanScope, 'ctx' | 'job' | 'handle' | 'table'>;

export async function runWrite(
  ctx: EngineContext,
  job: JobRun,
  options: WriteOptions,
  planner: Planner,
): Promise<WriteResult> {
  const watch = new Stopwatch();
  const handle = await ctx.tables.resolve(options.target);
  requireRight('write', 'table', handle.key, handle.reference);
  let table = await handle.find();
  const search = options.dry_run ? undefined : new CommitSearch(job, table);
  const write: Write = { options, planner, watch, search, engines: new EngineChooser(ctx, options.engine) };
  for (let plans = 1; plans <= MAX_PLANS; plans++) {
    const outcome = (await search?.find(table)) ?? (await attempt(write, { ctx, job, handle, table }));
    if (outcome !== 'stale')
      return { ...outcome, created: outcome.created || write.madeTable === true, timings: watch.timings() };
    job.log(!table && write.madeTable ? 'Made the table empty' : 'Another commit changed what the plan read');
    await backOff(plans, { firstMs: 20 });
    table = await handle.find();
  }
  throw new VarveError(
    'commit_conflict',
    `Other writers changed the rows that this job reads during each of ${MAX_PLANS} tries. Nothing was written; send it again.`,
  );
}

/** Works on one snapshot. It starts over at most once each for Spark, for DuckDB again, and for all the memory. */
async function attempt(write: Write, target: Target): Promise<Outcome | 'stale'> {
  const { job, handle, table } = target;
  job.signal.throwIfAborted();
  const { txn } = write.options;
  if (txn && (await isTxnApplied(job, table, txn))) return { ...uncommitted(write, target), skipped: 'txn' };
  let workload: Workload = 'small';
  for (;;) {
    try {
      const outcome = await inSession(write, target, workload);
      if (outcome !== 'outgrown') return outcome;
    } catch (error) {
      if (mayBeVacuumed(error) && hasMoved(table, await handle.find())) return 'stale';
      if (hasCode(error, 'out_of_memory') && workload !== 'alone') workload = 'alone';
      else if (!write.engines.fallsBackFrom(error)) throw error;
    }
  }
}

async function inSession(
  write: Write,
  target: Target,
  workload: Workload,
): Promise<Outcome | 'stale' | 'outgrown'> {
  const { engines, watch } = write;
  const { job, table } = target;
  const session = await engines.openSession({
    signal: job.signal,
    workload: workload === 'small' ? 'read' : workload,
  });
  const admission = new Admission(target, session, workload);
  job.log('Planning', { snapshot_id: table?.current.info?.id ?? null, engine: engines.engine.dialect.name });
  try {
    let abandon: (verdict: 'outgrown') => void;
    const abandoned = new Promise<'outgrown'>((resolve) => (abandon = resolve));
    const willRead: PlanScope['willRead'] = async (bytes) => {
      const measured = lazy(async () => bytes());
      if (await engines.outgrownBy(measured)) await new Promise(() => abandon('outgrown'));
      await admission.allowFor(measured);
    };
    const scope = { ...target, now: nowMicros(), session, willRead, reads: [] };
    const plan = await watch.time('plan_ms', () => Promise.race([write.planner(scope), abandoned]));
    if (plan === 'outgrown') return plan;
    return plan ? await carryOut(write, scope, plan) : uncommitted(write, target);
  } finally {
    await session.close().finally(() => admission.close());
  }
}

async function carryOut(write: Write, scope: PlanScope, drafted: WritePlan): Promise<Outcome | 'stale'> {
  const { options, watch, search } = write;
  const { job, table } = scope;
  job.log('Classified the rows', { ...drafted.counts, ...drafted.scanned });
  job.progress(0.3);
  const plan = await watch.time('plan_ms', () => review(scope, drafted, options));

  const { transaction, counts, scanned } = plan;
  const { location, format } = transaction;
  const planned = {
    ...uncommitted(write, scope),
    location,
    format,
    counts,
    files: { ...NO_FILES, ...scanned },
  };
  if (!search) {
    // Not through `job.warn`: `strict` must judge a dry run as it would the job itself.
    const creation = table ? [] : [`${scope.handle.reference} does not exist, so the job would create it.`];
    return { ...planned, created: !table, warnings: [...planned.warnings, ...creation], dry_run: true };
  }
  if (transaction.createFirst) {
    write.madeTable = await transaction.createFirst();
    return 'stale';
  }
  const storesMore = plan.operation === 'alter' || plan.state?.length || plan.rejected || options.txn;
  if (table && !changesFiles(plan) && !storesMore) {
    job.log('Nothing changed, so there is no commit');
    return planned;
  }
  return commitPlan({ scope, plan, planned, options, watch, search });
}

/** Gives the plan with the columns that the table fills in itself, unless something stands in its way. */
async function review(scope: PlanScope, drafted: WritePlan, options: WriteOptions): Promise<WritePlan> {
  const plan =
    drafted.kind === 'rows' && !drafted.identityMarks ? await completeRows(scope, drafted) : drafted;
  const tripped = await trippedGuard(scope, plan, options.guards ?? {});
  if (tripped || options.dry_run) await keepForReview(scope, plan, options);
  else if (options.keep_rows) await keepRows(scope, plan);
  if (!tripped) await checkConstraints(scope, plan);
  if (tripped || options.dry_run) await offerForReview(scope, plan, options, tripped);
  if (tripped) throw tripped;
  return plan;
}

async function keepForReview(scope: PlanScope, drafted: WritePlan, options: WriteOptions): Promise<void> {
  const plan = scope.job.proposed ? await saveProposal(scope, drafted, options) : drafted;
  await keepRows(scope, plan);
  // Once they are committed they are read from the table, where a purge finds them.
  await keepRejected(scope, plan);
}

/** An approval waives the guards and nothing else, so what `strict` refuses is not offered. */
async function offerForReview(
  { job, handle, table }: PlanScope,
  { counts }: WritePlan,
  options: WriteOptions,
  tripped: VarveError | undefined,
): Promise<void> {
  if (options.strict && job.warnings.size > 0) return;
  await job.proposed?.({
    id: job.id,
    target: handle.reference,
    table_key: handle.key,
    reason: options.dry_run ? 'dry_run' : 'guard_tripped',
    detail: tripped?.message,
    counts,
    snapshot_id: table?.current.info?.id ?? null,
  });
}

/** The result while nothing is committed. Every way out of a plan passes here, so `strict` is applied here. */
function uncommitted({ options, engines }: Write, { table, handle, job }: Target): Outcome {
  requireNoWarnings(job, options);
  return {
    snapshot_id: table?.current.info?.id ?? null,
    committed: false,
    created: false,
    location: table?.location ?? handle.key,
    format: table?.format ?? 'delta',
    engine: engines.engine.dialect.name,
    counts: NO_COUNTS,
    files: NO_FILES,
    warnings: [...job.warnings],
  };
}

/** Another process may commit, and then vacuum the files or the state that this plan was reading. */
function mayBeVacuumed(error: unknown): boolean {
  return error instanceof MissingObject || hasCode(error, 'state_lost');
}

function hasMoved(before: Table | undefined, now: Table | undefined): boolean {
  return before?.current.info?.id !== now?.current.info?.id;
}

/** A plan starts as `small`, without a share of the engine's memory. After running out, it runs `alone`. */
type Workload = 'small' | 'alone';

/** Of files to read. Work of this size fits in the memory that large jobs leave free. */
const SMALL_BYTES = 16 * 2 ** 20;

/** Makes a plan wait for its share of memory only once it turns out large, so that small work passes large work. */
class Admission {
  private bytes = 0;
  /** A session that runs nothing, and holds the share. */
  private share: Promise<Session> | undefined;

  constructor(
    private readonly scope: Pick<PlanScope, 'ctx' | 'job'>,
    private readonly session: Session,
    private readonly workload: Workload,
  ) {}

  async allowFor(bytes: () => Promise<number>): Promise<void> {
    const { ctx, job } = this.scope;
    if (this.workload === 'alone' || this.session.distributed) return;
    if (!this.share) {
      const more = await bytes();
      this.bytes += more;
    }
    if (this.bytes > SMALL_BYTES)
      await (this.share ??= ctx.duckdb.openSession({ signal: job.signal, workload: 'job' }));
  }

  async close(): Promise<void> {
    await (await this.share?.catch(() => undefined))?.close();
  }
}
