import { setTimeout as sleep } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import { hasCode, messageOf, VarveError } from '../../common/errors.js';
import type { DataFile } from '../../formats/data-file.js';
import type { TableHandle } from '../../formats/table-directory.js';
import type { SnapshotInfo, Table } from '../../formats/table.js';
import type { TableChange, Transaction } from '../../formats/transaction.js';
import type { CommitSearch } from './own-commit.js';
import type { PlanScope, WritePlan } from './write-plan.js';
import type { WriteResult } from './write-result.js';

const MAX_UNANSWERED = 3;
const MAX_REBASES = 50;

type Landed =
  | { readonly kind: 'committed'; readonly info: SnapshotInfo }
  /** The commit was found in the table, though its write was never answered. */
  | { readonly kind: 'found'; readonly result: WriteResult };

/** `stale`: others changed what the plan relied on. */
export type Landing = Landed | { readonly kind: 'stale' };

/** A random pause that grows with each try, so that rival writers fall out of step. */
export function backOff(tries: number): Promise<void> {
  return sleep(Math.random() * Math.min(2000, 10 * 2 ** tries));
}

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

/** Commits the change, on a newer snapshot if the commits since leave the plan true. */
export async function landCommit(
  scope: PlanScope,
  plan: WritePlan,
  change: TableChange,
  search: CommitSearch,
): Promise<Landing> {
  const { ctx, job, table } = scope;
  let { transaction } = plan;
  for (let rebases = 0; rebases <= MAX_REBASES; rebases++) {
    job.signal.throwIfAborted();
    const answer = await sendUntilAnswered(scope, transaction, change, search);
    if (answer.kind !== 'conflicted') return answer;

    const { latest } = answer;
    ctx.events.conflicted(transaction.format);
    const rebased = table && latest && (await rebase(plan, change, table, latest));
    if (!rebased) break;
    job.log('Another commit came first; the plan still holds', { snapshot_id: latest.current.info?.id });
    transaction = rebased;
    await backOff(Math.min(rebases, 3));
  }
  return { kind: 'stale' };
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
        await backOff(4 + unanswered++);
      }
      const latest = await handle.find();
      const result = await search.find(latest);
      if (result) return { kind: 'found', result };
      if (outcome.kind === 'conflicted') return { kind: 'conflicted', latest };
      if (!mayLandLate(handle) && hasCode(outcome.cause, 'storage_unavailable')) {
        unanswered = 0;
        throw outcome.cause;
      }
      if (unanswered === MAX_UNANSWERED) throw outcome.cause;
    }
  } catch (error) {
    throw unanswered === 0 || hasCode(error, 'outcome_unknown') ? error : new UnansweredCommit(error);
  }
}

/** A write to a local folder is over when it returns. One to S3 or a catalog may still be on its way. */
function mayLandLate({ key }: TableHandle): boolean {
  return !key.startsWith('/');
}

async function rebase(
  plan: WritePlan,
  change: TableChange,
  base: Table,
  latest: Table,
): Promise<Transaction | undefined> {
  // Lasting state names the snapshot that it follows.
  if (latest.id !== base.id || plan.state?.length) return undefined;
  for (const name of change.markers.keys()) {
    if ((await latest.marker(name)) !== (await base.marker(name))) return undefined;
  }
  const transaction = await latest.begin();
  if (!isDeepStrictEqual(demands(transaction, change), demands(plan.transaction, change))) return undefined;
  const { dependsOn } = plan;
  if (!dependsOn) return transaction;
  const identities = async ({ current }: Table): Promise<Set<string>> =>
    new Set((await current.files()).filter(dependsOn).map(identity));
  return isDeepStrictEqual(await identities(base), await identities(latest)) ? transaction : undefined;
}

function demands({ metadata, rules }: Transaction, { operation }: TableChange): unknown {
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

function identity(file: DataFile): string {
  return `${file.location}\n${file.deletes?.id ?? ''}`;
}
