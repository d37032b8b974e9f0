import { VarveError } from '../../../common/errors.js';
import { compilePredicate } from '../../sql/expressions/index.js';
import type { MergeOptions } from '../../requests/index.js';
import type { SourceRows } from '../../sources/source-rows.js';
import { columnsOf } from '../../sql/columns.js';
import type { RowSupplier } from '../../commit/load-target.js';
import { changedCounts } from '../../commit/row-edits.js';
import type { PlanScope, WritePlan } from '../../commit/write-plan.js';
import { orderBatch } from './events/batch.js';
import { changeColumnsOf } from './events/change-columns.js';
import { changeEvents, pairUpdates } from './events/change-events.js';
import type { MergeKind } from './spec/merge-spec.js';
import { type Classification, unchangedRows } from './strategies/classification.js';
import { classifyCurrent } from './strategies/current-only.js';
import { admitEvents, alignEvents, type Intake } from './events/events.js';
import { logEvents } from './events/log-events.js';
import type { Merge } from './bind/merge.js';
import { classifyMultiset } from './strategies/multiset.js';
import { openMerge } from './bind/bind-merge.js';
import { expressionScope } from './bind/row-values.js';
import { classifySequenced, leaveSequence } from './strategies/sequence/classify-sequenced.js';
import { countOpenRows, matchTarget } from './bind/target-match.js';
import { classifyHistory } from './strategies/track-history.js';

/** `resumes` says that a stored position keeps the source from repeating itself. */
export async function planMerge(
  scope: PlanScope,
  kind: MergeKind,
  options: MergeOptions,
  supply: RowSupplier,
  resumes = false,
): Promise<WritePlan> {
  const { merge, source } = await openMerge(scope, kind, options, supply);
  if (merge.keys.length === 0) return planKeyless(merge, source);

  if (resumes) requireNamedTarget(merge);
  const intake = await takeIn(merge, kind, source);
  const { admitted, sourceRows, dropped } = intake;
  scope.job.log('Read the source', { source_rows: sourceRows, keys: admitted.keys, dropped });
  const classified = await classify(merge, intake, resumes || admitted.events.origin === 'log');
  const duplicates = intake.repeats + admitted.rows - classified.considered;
  const plan = toPlan(merge, classified, { source_rows: sourceRows, dropped, duplicates });
  return {
    ...plan,
    state: [...intake.state, ...(classified.state ?? [])],
    ...(intake.readsWholeTarget && { dependsOn: () => true }),
  };
}

/** A flow must know from its declaration whether a commit's rows depend on what the one before it left. */
function requireNamedTarget(merge: Merge): void {
  const { delete_when } = merge.options;
  if (delete_when === undefined) return;
  const scope = expressionScope(merge, 's', columnsOf(merge.schema, 't'));
  const { references } = compilePredicate(delete_when, 'delete_when', scope);
  const plain = references.find(({ qualifier, index }) => !qualifier && index >= merge.sourceColumns.length);
  if (!plain) return;
  const name = scope.relations[0]?.fields[plain.index]?.name;
  throw new VarveError(
    'invalid_expression',
    `delete_when names ${JSON.stringify(name)}, which the source lacks. In a flow, write target.${name} for the stored row's value.`,
  );
}

async function planKeyless(merge: Merge, source: SourceRows): Promise<WritePlan> {
  if (source.debezium)
    throw new VarveError('invalid_request', 'Debezium events need "keys": a delete may carry nothing else.');
  if (merge.supplied.length === 0)
    throw new VarveError('schema_mismatch', 'The source has no data columns to apply.');
  const classified = await classifyMultiset(
    merge,
    await changeEvents(merge, source, changeColumnsOf(source.fields)),
  );
  return toPlan(merge, classified, { source_rows: classified.considered, dropped: 0, duplicates: 0 });
}

async function takeIn(merge: Merge, kind: MergeKind, source: SourceRows): Promise<Intake> {
  if (source.debezium) return logEvents(merge, source);
  const changes = kind === 'apply' ? changeColumnsOf(source.fields) : undefined;
  const events = changes
    ? await changeEvents(merge, source, changes)
    : source.byCommit
      ? alignEvents(merge, source, 'commits', { ordinal: '_ordinal', committedAt: '_committed_at' })
      : alignEvents(merge, source, 'rows', {});
  const all = await admitEvents(merge, events);
  const pairs = changes && all.rows > all.keys;
  return {
    admitted: pairs ? await admitEvents(merge, await pairUpdates(merge, all.events, changes)) : all,
    sourceRows: all.rows + all.dropped,
    dropped: all.dropped,
    repeats: 0,
    state: [],
  };
}

async function classify(merge: Merge, { admitted, keys }: Intake, resumes: boolean): Promise<Classification> {
  const match = await matchTarget(merge, keys ?? admitted.events.from);
  merge.scope.job.log('Matched the target', match.scanned);
  if (merge.sequenceBy.length > 0) return classifySequenced(merge, admitted, match);
  const state = await leaveSequence(merge);
  const batch = await orderBatch(merge, admitted);
  const classified = merge.history
    ? classifyHistory(merge, batch, match, resumes)
    : classifyCurrent(merge, batch, match);
  return { ...(await classified), state };
}

function toPlan(
  merge: Merge,
  { edits, match, considered, unchanged, annotations }: Classification,
  counts: { source_rows: number; dropped: number; duplicates: number },
): WritePlan {
  const { labels } = edits;
  const { source_rows, ...leftOut } = counts;
  const { deleted, ...written } = changedCounts(edits);
  return {
    kind: 'rows',
    transaction: merge.transaction,
    operation: 'merge',
    edits,
    annotations,
    scanned: match.scanned,
    dependsOn: match.dependsOn,
    counts: {
      source_rows,
      ...written,
      unchanged: considered - labels.new - labels.updated - labels.deleted,
      deleted,
      ...leftOut,
    },
    countOpenRows:
      merge.history || merge.options.scope !== undefined ? () => countOpenRows(merge) : undefined,
    review: { unchanged: () => unchangedRows(merge, unchanged) },
  };
}
