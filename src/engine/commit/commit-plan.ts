// From a reviewed plan to a commit:
//
// 1. Write every file that the commit will name, under new names.
// 2. Send one conditional write, until it is answered or is found in the table.
// 3. If another commit took its place but left alone all that the plan read, send the same files on top of that one.

import { isDeepStrictEqual } from 'node:util';
import { backOff } from '../../common/back-off.js';
import { allEnded } from '../../common/collections.js';
import { hasCode, messageOf, VarveError } from '../../common/errors.js';
import { fileIdentity } from '../../formats/data-file.js';
import { isOnDisk } from '../../formats/table-directory.js';
import type { SnapshotInfo, Table } from '../../formats/table.js';
import { NO_CHANGE, type TableChange, type Transaction } from '../../formats/transaction.js';
import type { WriteOptions } from '../requests/index.js';
import { FileWriter } from './file-writer.js';
import { writeRejected } from './kept-rows.js';
import { stageState } from './lasting-state.js';
import {
  authorAnnotations,
  type CommitReport,
  type CommitSearch,
  jobAnnotations,
  txnAnnotations,
} from './own-commit.js';
import { recordChanges } from './record-changes.js';
import { currentFiles } from './target-files.js';
import type { PlanScope, RowsPlan, WritePlan } from './write-plan.js';
import type { Outcome, Stopwatch } from './write-result.js';
import { compactFiles, markRows, type Progress, rewriteRows } from './write-rows.js';

const MAX_UNANSWERED = 3;
const MAX_REBASES = 50;

interface Commit {
  readonly scope: PlanScope;
  readonly plan: WritePlan;
  /** The job's result so far. */
  readonly planned: Outcome;
  readonly options: Pick<WriteOptions, 'txn' | 'commit_message'>;
  readonly watch: Stopwatch;
  readonly search: CommitSearch;
}

type Landed =
  | { readonly kind: 'committed'; readonly info: SnapshotInfo }
  /** The commit was found in the table, though its write was never answered. */
  | { readonly kind: 'found'; readonly result: Outcome };

/** A commit was sent, and the table has not shown its fate. Another attempt of the job may still learn it. */
export class UnansweredCommit extends VarveError {
  constructor(cause: unknown) {
    super(
      'outcome_unknown',
      `The commit was sent and got no answer, so it may have landed, or may yet. Look for the job's id in the ` +
        `table's snapshots before you send the job again. The last fault: ${messageOf(cause)}`,
      { cause },
    );
  }
}

/** `stale`: others changed what the plan relied on. */
export async function commitPlan(commit: Commit): Promise<Outcome | 'stale'> {
  const { scope, plan, planned, watch, search } = commit;
  const { ctx, job, session } = scope;
  const writer = new FileWriter(session, plan.transaction);
  let mayBeNamed = false;
  try {
    const { change, report } = await watch.time('write_ms', () => stage(commit, writer));
    job.log('Wrote the files', { ...report.files, with_deleted_rows: change.deleteRows.length });
    job.signal.throwIfAborted();
    await search.beforeSending();
    mayBeNamed = true;
    const landed = await watch.time('commit_ms', () => land(commit, change));
    if (!landed) {
      mayBeNamed = search.mayHaveSent;
      return 'stale';
    }
    const result =
      landed.kind === 'found' ? landed.result : { ...planned, ...report, snapshot_id: landed.info.id };
    ctx.events.committed(result.format);
    ctx.commits.emit('commit', scope.handle, plan.transaction.metadata);
    job.log('Committed', { snapshot_id: result.snapshot_id });
    return { ...result, committed: true };
  } finally {
    if (!mayBeNamed) await writer.discard();
  }
}

async function stage(
  { scope, plan, planned, options: { txn, commit_message } }: Commit,
  writer: FileWriter,
): Promise<{ change: TableChange; report: CommitReport }> {
  const { job, table } = scope;
  const written = await writeFiles(writer, plan, (fraction) => job.progress(0.3 + 0.65 * fraction));
  const data = await withRestRewritten(scope, writer, { ...NO_CHANGE, ...written });
  const state = await stageState(table, plan.transaction, plan.state ?? []);
  writer.remember(state.manifests);
  if (txn) state.markers.set(txn.app_id, BigInt(txn.version));

  const moved =
    plan.kind === 'restore' ? plan.files : { added: data.add.length, removed: data.remove.length };
  const { engine, counts, warnings } = planned;
  const report = { engine, created: !table, counts, files: { ...planned.files, ...moved }, warnings };
  const annotations = {
    ...plan.annotations,
    ...data.annotations,
    ...(await writeRejected(scope, writer, plan.rejected)),
    ...state.annotations,
    ...txnAnnotations(txn),
    ...jobAnnotations(job, report),
    ...authorAnnotations(commit_message),
  };
  return { change: { ...data, operation: plan.operation, markers: state.markers, annotations }, report };
}

async function writeFiles(
  writer: FileWriter,
  plan: WritePlan,
  progress: Progress,
): Promise<Partial<TableChange>> {
  switch (plan.kind) {
    case 'rows':
      return writeRows(writer, plan, progress);
    case 'compaction':
      return compactFiles(writer, plan.compactions, progress);
    case 'restore':
      return { restore: plan.snapshot };
    case 'metadata':
      return {};
  }
}

async function writeRows(
  writer: FileWriter,
  plan: RowsPlan,
  progress: Progress,
): Promise<Partial<TableChange>> {
  const { edits, removeFiles = [], counts } = plan;
  const losingRows = [...edits.removalsByFile.keys()].map((index) => edits.target.files[index]);
  const mergeOnRead =
    plan.transaction.rules.mergeOnRead(plan.operation) &&
    plan.erases === undefined &&
    !plan.transaction.rewrite &&
    losingRows.length > 0 &&
    losingRows.every((file) => file?.recordCount !== undefined);
  const [data, record] = await allEnded([
    mergeOnRead ? markRows(writer, edits) : rewriteRows(writer, plan, progress),
    recordChanges(writer, plan),
  ]);
  return {
    ...data,
    ...record,
    remove: [...data.remove, ...removeFiles],
    identityMarks: plan.identityMarks ?? NO_CHANGE.identityMarks,
    rowCounts:
      removeFiles.length > 0
        ? { inserted: counts.new, updated: counts.updated, deleted: counts.deleted }
        : edits.rowCounts,
  };
}

/** Where the new schema demands it, the files that the plan leaves alone are written again too. */
async function withRestRewritten(
  scope: PlanScope,
  writer: FileWriter,
  change: TableChange,
): Promise<TableChange> {
  if (!writer.transaction.rewrite) return change;
  const gone = new Set(change.remove.map(({ location }) => location));
  const rest = (await currentFiles(scope)).filter(({ location }) => !gone.has(location));
  const { add, remove } = await compactFiles(
    writer,
    rest.map((file) => ({ files: [file] })),
    () => undefined,
  );
  return {
    ...change,
    add: [...change.add, ...add],
    remove: [...change.remove, ...remove],
    carried: new Set([...add, ...remove]),
  };
}

/** Undefined when the plan is stale. */
async function land({ scope, plan, search }: Commit, change: TableChange): Promise<Landed | undefined> {
  const { ctx, job, table } = scope;
  let { transaction } = plan;
  for (let rebases = 1; rebases <= MAX_REBASES; rebases++) {
    job.signal.throwIfAborted();
    const answer = await sendUntilAnswered(scope, transaction, change, search);
    if (answer.kind !== 'conflicted') return answer;

    const { latest } = answer;
    ctx.events.conflicted(transaction.format);
    const rebased = table && latest && (await rebase(plan, change, table, latest));
    if (!rebased) break;
    job.log('Another commit came first; the plan still holds', { snapshot_id: latest.current.info?.id });
    transaction = rebased;
    await backOff(rebases, { firstMs: 10, maxMs: 80 });
    await search.beforeSending();
  }
  return undefined;
}

/** Deaf to a cancel, which may not leave a write unsettled. No other fault may hide such a write either. */
async function sendUntilAnswered(
  { job, handle }: PlanScope,
  transaction: Transaction,
  change: TableChange,
  search: CommitSearch,
): Promise<Landed | { readonly kind: 'conflicted'; readonly latest: Table | undefined }> {
  let unanswered = 0;
  try {
    for (;;) {
      const outcome = await transaction.commit(change);
      if (outcome.kind === 'committed') return outcome;
      if (outcome.kind === 'unknown') {
        search.sentWithoutAnswer();
        job.log('The commit got no answer', { cause: messageOf(outcome.cause) });
        await backOff(++unanswered, { firstMs: 160 });
      }
      const latest = await handle.find();
      const result = await search.find(latest);
      if (result) return { kind: 'found', result };
      if (outcome.kind === 'conflicted') return { kind: 'conflicted', latest };
      // A write to a local folder is over when it returns. One to S3 or a catalog may still be on its way.
      if (isOnDisk(handle) && hasCode(outcome.cause, 'storage_unavailable')) {
        unanswered = 0;
        throw outcome.cause;
      }
      if (unanswered === MAX_UNANSWERED) throw outcome.cause;
    }
  } catch (error) {
    throw unanswered === 0 || hasCode(error, 'outcome_unknown') ? error : new UnansweredCommit(error);
  }
}

async function rebase(
  plan: WritePlan,
  change: TableChange,
  base: Table,
  latest: Table,
): Promise<Transaction | undefined> {
  // Lasting state names the snapshot that it follows, and a change to the table was worked out for that one.
  const isTiedToBase = plan.state?.length || plan.operation === 'alter' || plan.transaction.rewrite;
  if (latest.id !== base.id || isTiedToBase) return undefined;
  for (const name of change.markers.keys()) {
    if ((await latest.marker(name)) !== (await base.marker(name))) return undefined;
  }
  const transaction = await latest.begin();
  if (!isDeepStrictEqual(writeTerms(transaction, change), writeTerms(plan.transaction, change)))
    return undefined;
  const { dependsOn } = plan;
  if (!dependsOn) return transaction;
  const identities = async ({ current }: Table): Promise<Set<string>> =>
    new Set((await current.files()).filter(dependsOn).map(fileIdentity));
  return isDeepStrictEqual(await identities(base), await identities(latest)) ? transaction : undefined;
}

/** All that files written for one transaction assume of another. */
function writeTerms({ metadata, rules }: Transaction, { operation }: TableChange): unknown {
  const { schema, matching, partitionFields, lineage } = metadata;
  const { appendOnly, constraints, columns, changeFiles } = rules;
  const settings = Object.entries(metadata.properties).filter(
    ([name]) => !/^varve\.(txn|marker|state)\./.test(name),
  );
  return {
    layout: { schema, matching, partitionFields, lineage, settings: Object.fromEntries(settings) },
    rules: { appendOnly, constraints, columns, changeFiles, mergeOnRead: rules.mergeOnRead(operation) },
  };
}
