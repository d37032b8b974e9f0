import { setTimeout as sleep } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import { messageOf, VarveError } from '../../common/errors.js';
import type { DataFile } from '../../formats/data-file.js';
import type { SnapshotInfo, Table } from '../../formats/table.js';
import type { TableChange, Transaction } from '../../formats/transaction.js';
import type { CommitSearch } from './own-commit.js';
import type { PlanScope, WritePlan } from './write-plan.js';
import type { WriteResult } from './write-result.js';

const MAX_UNANSWERED = 6;
const MAX_REBASES = 50;

export type Landing =
  | { readonly kind: 'committed'; readonly info: SnapshotInfo }
  /** The commit was found in the table, though its write was never answered. */
  | { readonly kind: 'found'; readonly result: WriteResult }
  /** Others changed what the plan relied on. */
  | { readonly kind: 'stale' };

/** A random pause that grows with each try, so that rival writers fall out of step. */
export function backOff(tries: number): Promise<void> {
  return sleep(Math.random() * Math.min(2000, 10 * 2 ** tries));
}

/** Commits the change, on a newer snapshot if the commits since leave the plan true. */
export async function landCommit(
  scope: PlanScope,
  plan: WritePlan,
  change: TableChange,
  search: CommitSearch,
): Promise<Landing> {
  const { ctx, job, handle, table } = scope;
  let { transaction } = plan;
  let unanswered = 0;
  for (let rebases = 0; rebases <= MAX_REBASES;) {
    // A cancel may not leave an unanswered write unsettled.
    if (unanswered === 0) job.signal.throwIfAborted();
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
    if (outcome.kind === 'unknown') {
      if (unanswered < MAX_UNANSWERED) continue;
      throw new VarveError(
        'outcome_unknown',
        `The commit was sent ${unanswered} times without an answer (${messageOf(outcome.cause)}). It has not ` +
          `landed, but still may. Look for the job's id in the table's snapshots before you send the job again.`,
        { cause: outcome.cause },
      );
    }

    unanswered = 0;
    ctx.events.conflicted(transaction.format);
    const rebased = table && latest && (await rebase(plan, change, table, latest));
    if (!rebased) break;
    job.log('Another commit came first; the plan still holds', { snapshot_id: latest.current.info?.id });
    transaction = rebased;
    await backOff(Math.min(rebases++, 3));
  }
  return { kind: 'stale' };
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
