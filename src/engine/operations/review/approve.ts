// Carries out a stored proposal (commit/proposal.ts) in the ordinary commit loop:
//
// 1. Look for a commit that has carried it out already.
// 2. Require that the table, its schema and its lasting state are those that the plan was made for.
// 3. Require that the rows which the plan read are unchanged, and find those that go where they lie now (moved-rows.ts).

import { hasCode } from '../../../common/errors.js';
import { parseJson } from '../../../common/json.js';
import type { SnapshotInfo, Table } from '../../../formats/table.js';
import { joinLocation } from '../../../storage/location.js';
import { readIfPresent } from '../../../storage/object-store.js';
import { readState, type StateContent, stateToken, type StateUpdate } from '../../commit/lasting-state.js';
import {
  type Proposal,
  proposedRows,
  type ProposedState,
  proposedStateFolder,
  readProposal,
  termsOf,
} from '../../commit/proposal.js';
import { runWrite } from '../../commit/run-write.js';
import { begin, metadataPlan, type PlanScope, type WritePlan } from '../../commit/write-plan.js';
import { NO_COUNTS, type WriteResult } from '../../commit/write-result.js';
import type { EngineContext } from '../../context/context.js';
import type { JobRun } from '../../context/job-run.js';
import { finishPurge } from '../upkeep/purge.js';
import { planRestore } from '../upkeep/restore.js';
import { withUpkeepLock } from '../upkeep/upkeep-lock.js';
import { currentEdits, fileNow, filesSince, requireUnchangedReads, stale } from './moved-rows.js';

/** The proposal that a commit carried out or passed over. It keeps a second job from doing so again. */
const DECIDED = 'varve.preview';

export interface Decision {
  /** The id that `JobRun.proposed` was given. */
  readonly proposal: string;
  readonly commit_message?: string;
}

export async function approveProposal(
  ctx: EngineContext,
  job: JobRun,
  decision: Decision,
): Promise<WriteResult> {
  const proposal = await readProposal(ctx, decision.proposal);
  const { options, work, erases, counts } = proposal;
  for (const sentence of proposal.warnings) job.warn(sentence);
  const commit = (): Promise<WriteResult> =>
    commitOnce(
      ctx,
      job,
      { ...options, commit_message: decision.commit_message ?? options.commit_message },
      proposal,
      counts,
      planAgain,
    );
  if (work.kind === 'restore') return withUpkeepLock(await ctx.tables.open(options.target), job, commit);
  const result = await commit();
  return erases === undefined
    ? result
    : finishPurge(ctx, job, { target: options.target, where: erases }, result);
}

/** Moves a stopped flow past its batch. A first batch leaves an empty target, which holds the position. */
export async function passOverProposal(
  ctx: EngineContext,
  job: JobRun,
  decision: Decision,
): Promise<WriteResult> {
  const proposal = await readProposal(ctx, decision.proposal);
  const options = { target: proposal.options.target, commit_message: 'Pass over a rejected batch' };
  return commitOnce(ctx, job, options, proposal, NO_COUNTS, async (scope) => {
    const { passed, opening } = proposal;
    await requireSameState(
      scope,
      proposal,
      passed.map(({ key }) => key),
    );
    const plan = scope.table
      ? metadataPlan(await scope.table.begin())
      : metadataPlan(await begin(scope, opening), 'create');
    return { ...plan, state: stateUpdates(scope, proposal, passed) };
  });
}

async function commitOnce(
  ctx: EngineContext,
  job: JobRun,
  options: Proposal['options'],
  proposal: Proposal,
  counts: WriteResult['counts'],
  planner: (scope: PlanScope, proposal: Proposal) => Promise<WritePlan>,
): Promise<WriteResult> {
  let earlier: SnapshotInfo | undefined;
  const result = await runWrite(ctx, job, options, async (scope) => {
    const since = await scope.table?.history({ after: proposal.base.snapshot?.ordinal });
    earlier = since?.find(({ annotations }) => annotations[DECIDED] === proposal.id);
    if (earlier) return undefined;
    const plan = await planner(scope, proposal).catch((error: unknown) => {
      if (!hasCode(error, 'history_unavailable', 'snapshot_not_found', 'not_an_ancestor')) throw error;
      throw stale(`The snapshot that it was made on is gone. ${error.message}`);
    });
    // Whatever lands meanwhile may be this very proposal, so the checks are made again.
    return { ...plan, annotations: { ...plan.annotations, [DECIDED]: proposal.id }, dependsOn: () => true };
  });
  return earlier ? { ...result, committed: true, snapshot_id: earlier.id, counts } : result;
}

async function planAgain(scope: PlanScope, proposal: Proposal): Promise<WritePlan> {
  const { work, operation, counts, scanned, annotations, erases, rejected } = proposal;
  await requireSameState(scope, proposal, [...proposal.tokens.keys()]);
  const isBlank = isMadeBlank(scope.table, proposal);
  const transaction = await begin(scope, isBlank ? undefined : proposal.opening).catch((error: unknown) => {
    throw hasCode(error, 'schema_mismatch', 'unknown_column') ? stale(error.message) : error;
  });
  if (termsOf(isBlank ? undefined : scope.table, transaction, work) !== proposal.terms)
    throw stale("The table's columns, partitions or identity values have changed.");
  const files = await filesSince(scope, proposal);
  if (erases !== undefined && files.gone.length + files.fresh.length > 0)
    throw stale("The table's files have changed.");
  await requireUnchangedReads(scope, proposal, transaction, files);

  const basis = {
    ...{ transaction, operation, counts, scanned, annotations, erases },
    state: stateUpdates(scope, proposal, proposal.state),
    rejected: rejected && { ...rejected, from: await proposedRows(scope, proposal.id, 'rejected') },
  };
  switch (work.kind) {
    case 'rows':
      return {
        ...basis,
        kind: 'rows',
        ...(await currentEdits(scope, proposal.id, work, transaction, files)),
        identityMarks: work.identityMarks,
      };
    case 'compaction': {
      const compactions = work.compactions.map((one) => ({
        ...one,
        files: one.files.map((file) => fileNow(files, file)),
      }));
      return { ...basis, kind: 'compaction', compactions };
    }
    case 'restore':
      return planRestore(scope, work.snapshotId);
    case 'metadata':
      return { ...basis, kind: 'metadata' };
  }
}

/** Some catalogs can make a table only empty, so the commit loop does that first and then plans again. */
function isMadeBlank(table: Table | undefined, { opening }: Proposal): boolean {
  if (!table || table.current.info || opening?.kind !== 'create') return false;
  const { properties } = table.current.metadata;
  return Object.entries(opening.definition.properties).every(
    ([name, value]) => !name.startsWith('varve.') || properties[name] === value,
  );
}

async function requireSameState(
  { table }: PlanScope,
  proposal: Proposal,
  keys: readonly string[],
): Promise<void> {
  const { base, tokens } = proposal;
  if ((table?.id ?? null) !== base.table_id && !isMadeBlank(table, proposal))
    throw stale(
      base.table_id === null ? 'The table has been made since.' : 'The table is gone, or was made anew.',
    );
  for (const key of keys) {
    if ((await stateToken(table, key)) !== tokens.get(key))
      throw stale(`The table's state "${key}" has moved on.`);
    // A restore leaves the token, and this notices it.
    await readState(table, key).catch((error: unknown) => {
      if (hasCode(error, 'state_diverged')) throw stale('The table has been restored.');
      if (!hasCode(error, 'state_lost')) throw error;
    });
  }
}

/** A file that the proposal's folder lacks belongs to the state before it, and lies with the table already. */
function stateUpdates(
  { ctx }: PlanScope,
  { id }: Proposal,
  proposed: readonly ProposedState[],
): StateUpdate[] {
  return proposed.map(({ key, content: text }) => ({
    key,
    async write(folder, store) {
      const content = parseJson(text) as unknown as StateContent | null;
      for (const name of content?.files ?? []) {
        const bytes = await readIfPresent(ctx.store, joinLocation(proposedStateFolder(ctx, id, key), name));
        if (bytes) await store.write(joinLocation(folder, name), bytes);
        else if (!(await store.stat(joinLocation(folder, name))))
          throw stale(`The file ${name} of the state "${key}" is gone.`);
      }
      return content;
    },
  }));
}
