// Upsert and apply. Rows pass through once, and each phase is a call that gives its result to the next:
//
// 1. Resolve the options and their defaults (spec/).
// 2. Read and shape the source, in the target's types (sources/).
// 3. Bind the options' names to columns, and find the target's rows of the source's keys (bind/).
// 4. Make the rows into events, in each key's order (events/).
// 5. Classify the events by a strategy, which gives the rows that go and come (strategies/).
// 6. Hand that plan to the commit loop (commit/).

import { refuseRequest, VarveError } from '../../../common/errors.js';
import { sourceSupplier } from '../../commit/load-target.js';
import { changedCounts } from '../../commit/row-edits.js';
import { rejectedOf } from '../../commit/screen-rows.js';
import { runWrite } from '../../commit/run-write.js';
import type { PlanScope, WritePlan } from '../../commit/write-plan.js';
import { sourceCounts, type WriteResult } from '../../commit/write-result.js';
import type { EngineContext } from '../../context/context.js';
import type { JobRun } from '../../context/job-run.js';
import type { MergeRequest, Source } from '../../requests/index.js';
import type { ReadOptions } from '../../sources/shaping/read-shaped.js';
import { isSequential, type SourceRows } from '../../sources/source-rows.js';
import { columnsOf } from '../../sql/columns.js';
import { compilePredicate } from '../../sql/expressions/index.js';
import { countRows } from '../../sql/session.js';
import { bindMerge, sourceGuide } from './bind/bind-merge.js';
import {
  warnOfAbsentMembers,
  warnOfIdleOptions,
  warnOfTextSequence,
  warnOfUndatedFiles,
} from './bind/warnings.js';
import type { Merge, Sender } from './bind/merge.js';
import { expressionScope } from './bind/row-values.js';
import { countOpenRows, matchTarget, matchWholeTarget } from './bind/target-match.js';
import { changeEvents, takeInCommits } from './events/change-events.js';
import { isTruncate, orderBatch } from './events/batch.js';
import { alignEvents, type Intake, sparedKeys, takeInRows } from './events/events.js';
import { takeInLog } from './events/log-events.js';
import { type MergeKind, type MergeSpec, resolveMerge } from './spec/merge-spec.js';
import { type Classification, unchangedRows } from './strategies/classification.js';
import { classifyCurrent } from './strategies/current-only.js';
import { classifyMultiset } from './strategies/multiset.js';
import { classifySequenced, leaveSequence } from './strategies/sequence/classify-sequenced.js';
import { classifySnapshots } from './strategies/snapshots/classify-snapshots.js';
import { classifyHistory } from './strategies/track-history.js';
import { MEMORY_KEYS, SNAPSHOT_TIMES } from '../memory/keyed-memory.js';

function runMerge(kind: MergeKind) {
  return async (ctx: EngineContext, job: JobRun, request: MergeRequest): Promise<WriteResult> => {
    const spec = resolveMerge(kind, request);
    return runWrite(ctx, job, spec, async (scope) =>
      planMerge(scope, spec, await readMergeSource(scope, spec, request.source), 'job'),
    );
  };
}

export async function readMergeSource(
  scope: PlanScope,
  spec: MergeSpec,
  source: Source,
): Promise<SourceRows> {
  const supply = sourceSupplier(scope, source, readingFor(spec, { events: spec.kind === 'apply' }));
  return supply(await sourceGuide(scope, spec));
}

/** What a merge asks of its source, beside the types of `sourceGuide`. */
export function readingFor(
  spec: MergeSpec,
  { events }: { events: boolean },
): Pick<ReadOptions, 'events' | 'keys' | 'except' | 'mentions' | 'rejects'> {
  return {
    events,
    keys: spec.business_keys,
    except: spec.unread,
    mentions: spec.mentions,
    rejects: spec.on_bad_row === 'reject',
  };
}

export const runUpsert = runMerge('upsert');
export const runApply = runMerge('apply');

/** `rows` were read with the types of `sourceGuide`. */
export async function planMerge(
  scope: PlanScope,
  spec: MergeSpec,
  rows: SourceRows,
  sender: Sender,
): Promise<WritePlan> {
  if (spec.kind === 'apply' && !rows.changes && rows.fields.length > 0) {
    throw new VarveError(
      'schema_mismatch',
      'The source of an apply must be a changelog, a diff or a Delta change feed (with _change_type), ' +
        'or Debezium events (op, before, after, source). For plain rows, use upsert.',
    );
  }
  const { merge, source } = await bindMerge(scope, spec, rows);
  warnOfIdleOptions(merge);
  if (merge.keys.length === 0) return planKeyless(merge, source);

  scope.reads.push({ kind: 'state', keys: [...MEMORY_KEYS, SNAPSHOT_TIMES] });
  if (sender === 'flow') requireNamedTarget(merge);
  await warnOfAbsentMembers(merge, source);
  await warnOfUndatedFiles(merge, source);
  await warnOfTextSequence(merge, source);
  const intake = await takeIn(merge, source);
  const { admitted, sourceRows, dropped } = intake;
  scope.job.log('Read the source', { source_rows: sourceRows, keys: admitted.keys, dropped });
  const classified = await classify(merge, intake, sender);
  const duplicates = intake.repeats + admitted.rows - classified.considered;
  return {
    ...toPlan(merge, source, classified, { source_rows: sourceRows, dropped, duplicates }),
    state: [...intake.state, ...(classified.state ?? [])],
    ...(intake.readsWholeTarget && { dependsOn: () => true }),
  };
}

/** A flow must know from its declaration whether a commit's rows depend on what the one before it left. */
function requireNamedTarget(merge: Merge): void {
  const { delete_when } = merge.options;
  if (delete_when === undefined) return;
  const scope = expressionScope(merge, 'source_', columnsOf(merge.schema, 'target_'));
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
  const { changes } = source;
  if (changes && isSequential(changes))
    refuseRequest('Debezium events need "keys": a delete may carry nothing else.');
  if (merge.supplied.length === 0)
    throw new VarveError('schema_mismatch', 'The source has no data columns to apply.');
  const classified = await classifyMultiset(
    merge,
    changes ? changeEvents(merge, source, changes) : alignEvents(merge, source, 'changes', {}),
  );
  return toPlan(merge, source, classified, { source_rows: classified.considered, dropped: 0, duplicates: 0 });
}

async function takeIn(merge: Merge, source: SourceRows): Promise<Intake> {
  const { changes } = source;
  const intake = await (changes
    ? (isSequential(changes) ? takeInLog : takeInCommits)(merge, source, changes)
    : takeInRows(merge, source));
  return { ...intake, spared: await sparedKeys(merge, source) };
}

async function classify(merge: Merge, intake: Intake, sender: Sender): Promise<Classification> {
  if (merge.sequenceBy.length > 0) return classifySequenced(merge, intake);
  const forgotten = await leaveSequence(merge);
  const classified = await (merge.options.snapshot_time === undefined ? classifyInOrder : classifySnapshots)(
    merge,
    intake,
    sender,
  );
  return { ...classified, state: [...forgotten, ...(classified.state ?? [])] };
}

async function classifyInOrder(
  merge: Merge,
  { admitted, keys, spared, truncates }: Intake,
  sender: Sender,
): Promise<Classification> {
  const match = truncates
    ? await matchWholeTarget(merge)
    : await matchTarget(merge, keys ?? admitted.events.from, spared);
  const batch = await orderBatch(merge, admitted, match.matched, truncates);
  const mayRepeat = sender === 'job' && batch.origin !== 'log';
  const classified = merge.history
    ? await classifyHistory(merge, batch, match, { mayRepeat })
    : await classifyCurrent(merge, batch, match);
  if (!truncates) return classified;
  const ofSource = (from: string, prefix: string): string =>
    `(SELECT * FROM ${from} event WHERE NOT ${isTruncate(merge, prefix)})`;
  const unchanged = ofSource(classified.unchanged, 'source_');
  const considered = await countRows(merge.session, ofSource(batch.from, 'c'));
  return { ...classified, considered, unchanged, unchangedCount: await countRows(merge.session, unchanged) };
}

function toPlan(
  merge: Merge,
  source: SourceRows,
  { edits, match, considered, unchanged, unchangedCount, annotations, guarded }: Classification,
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
    rejected: rejectedOf(source),
    guarded,
    scanned: match.scanned,
    dependsOn: match.dependsOn,
    counts: {
      ...sourceCounts(source, source_rows),
      ...written,
      unchanged: unchangedCount ?? considered - labels.new - labels.updated - labels.deleted,
      deleted,
      ...leftOut,
    },
    countOpenRows:
      merge.history || merge.options.scope !== undefined ? () => countOpenRows(merge) : undefined,
    review: { unchanged: () => unchangedRows(merge, unchanged) },
  };
}
