import { hasCode, VarveError } from '../../common/errors.js';
import { nowMicros } from '../../common/time.js';
import type { Table } from '../../formats/table.js';
import { MissingObject } from '../../storage/object-store.js';
import { EngineChooser } from '../context/choose-engine.js';
import type { EngineContext } from '../context/context.js';
import type { JobRun } from '../context/job-run.js';
import type { WriteOptions } from '../requests/index.js';
import type { SessionOptions } from '../sql/session.js';
import { attemptWrite, type Outcome, untouched } from './attempt-write.js';
import { backOff } from './land-commit.js';
import { CommitSearch } from './own-commit.js';
import { Stopwatch } from './stopwatch.js';
import type { PlanScope, Planner } from './write-plan.js';
import type { WriteResult } from './write-result.js';

const MAX_PLANS = 30;

/** Ends a plan that has turned out large enough for Spark. */
class OutgrewEngine extends Error {}

/** Runs a job that writes a table: at most one commit, however often it is attempted. */
export async function runWrite(
  ctx: EngineContext,
  job: JobRun,
  options: WriteOptions,
  planner: Planner,
): Promise<WriteResult> {
  const watch = new Stopwatch();
  const outcome = await planUntilSettled(ctx, job, options, planner, watch);
  return { ...outcome, timings: watch.timings() };
}

async function planUntilSettled(
  ctx: EngineContext,
  job: JobRun,
  options: WriteOptions,
  planner: Planner,
  watch: Stopwatch,
): Promise<Outcome> {
  const handle = await ctx.tables.resolve(options.target);
  let table = await handle.find();
  const search = options.dry_run ? undefined : await CommitSearch.begin(job, table);
  const chooser = new EngineChooser(ctx, options.engine);
  let workload: SessionOptions['workload'] = 'job';

  for (let plans = 1; plans <= MAX_PLANS; plans++) {
    const landed = await search?.find(table);
    if (landed) return landed;
    job.signal.throwIfAborted();
    if (await isTxnApplied(table, options)) return { ...untouched({ table, handle, job }), skipped: 'txn' };

    const willRead: PlanScope['willRead'] = async (bytes) => {
      if (await chooser.outgrownBy(bytes)) throw new OutgrewEngine();
    };
    const session = await chooser.openSession({ signal: job.signal, workload });
    job.log('Planning', { snapshot_id: table?.current.info?.id ?? null, engine: session.dialect.name });
    try {
      const scope = { ctx, job, now: nowMicros(), session, handle, table, willRead };
      const outcome = await attemptWrite({ scope, options, watch, search }, planner);
      if (outcome) return outcome;
      job.log('Another commit changed what the plan read');
    } catch (error) {
      if (hasCode(error, 'out_of_memory') && workload !== 'alone') workload = 'alone';
      else if (mayBeVacuumed(error) && hasMoved(table, await handle.find())) job.log(error.message);
      else if (!chooser.fallsBackFrom(error) && !(error instanceof OutgrewEngine)) throw error;
    } finally {
      await session.close();
    }
    await backOff(plans);
    table = await handle.find();
  }
  throw new VarveError(
    'commit_conflict',
    `Other writers changed the rows that this job reads during each of ${MAX_PLANS} tries. Nothing was written; send it again.`,
  );
}

async function isTxnApplied(table: Table | undefined, { txn }: WriteOptions): Promise<boolean> {
  if (!txn) return false;
  if (txn.app_id.startsWith('varve.')) {
    throw new VarveError(
      'invalid_request',
      'txn.app_id must not start with "varve.", which Varve keeps for itself.',
    );
  }
  const stored = await table?.marker(txn.app_id);
  return stored !== undefined && BigInt(txn.version) <= stored;
}

/** Another process may commit, and then vacuum the files or the state that this plan was reading. */
function mayBeVacuumed(error: unknown): error is VarveError {
  return error instanceof MissingObject || hasCode(error, 'state_lost');
}

function hasMoved(before: Table | undefined, now: Table | undefined): boolean {
  return before?.current.info?.id !== now?.current.info?.id;
}
