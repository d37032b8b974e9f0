import { isDeepStrictEqual } from 'node:util';
import { mapConcurrently, REQUESTS_AT_ONCE, sumOf } from '../../../common/collections.js';
import { hasCode, VarveError } from '../../../common/errors.js';
import { asNullable, detached } from '../../../common/schema.js';
import type { DataFile } from '../../../formats/data-file.js';
import type { FileChange, Snapshot, Table, TableMetadata } from '../../../formats/table.js';
import { cancelEqualRows } from '../../reads/changelog/cancel.js';
import { readSignedRows } from '../../reads/changelog/signed-rows.js';
import type { Step } from '../../reads/changelog/steps.js';
import type { EngineContext } from '../../context/context.js';
import type { JobRun } from '../../context/job-run.js';
import type { RestoreRequest } from '../../requests/index.js';
import { countLiveRows, liveSlices } from '../../reads/scan/live-rows.js';
import { driftBetween } from '../../reads/scan/schema-drift.js';
import { countRows, type Relation, type Session } from '../../sql/session.js';
import { columnsOf } from '../../sql/columns.js';
import { existingTable, noRows } from '../../commit/load-target.js';
import { runWrite } from '../../commit/run-write.js';
import { metadataPlan, type PlanScope, type WritePlan } from '../../commit/write-plan.js';
import { NO_COUNTS, type WriteResult } from '../../commit/write-result.js';
import { withUpkeepLock } from './upkeep-lock.js';

/** The rows that a restore brings back, or those that it takes away. */
interface Side {
  readonly count: number;
  readonly rows: () => Promise<Relation> | Relation;
  /** The count is the table's word, and there are no rows to show. */
  readonly unread?: true;
}

export async function runRestore(
  ctx: EngineContext,
  job: JobRun,
  request: RestoreRequest,
): Promise<WriteResult> {
  const restore = (): Promise<WriteResult> =>
    runWrite(ctx, job, request, (scope) => planRestore(scope, String(request.at)));
  if (request.dry_run) return restore();
  const table = await ctx.tables.open(request.target);
  // A table that may not be written gets no lock file either.
  await table.begin();
  return withUpkeepLock(table, job, restore);
}

export async function planRestore(scope: PlanScope, at: string): Promise<WritePlan> {
  const table = await existingTable(scope);
  const transaction = await table.begin();
  const info = await table.resolve(at);
  const wanted = await table.snapshot(info);
  const changes = changesBetween(await table.current.files(), await wanted.files());
  await requireStored(table, wanted, changes);
  await scope.willRead(() => sumOf(changes, ({ before, after }) => (before?.size ?? 0) + (after?.size ?? 0)));

  // Delta goes back to the snapshot's schema; Iceberg reads the snapshot's files under today's.
  const shapeOf = ({ schema, partitionFields }: TableMetadata): unknown => [schema, partitionFields];
  const reshaped =
    table.format === 'delta' && !isDeepStrictEqual(shapeOf(wanted.metadata), shapeOf(table.current.metadata));
  const comparable = !reshaped || driftBetween(wanted.metadata, table.current.metadata).kind !== 'retyped';
  const [added, removed] = await (
    comparable
      ? netRows(scope.session, table, { kind: 'diff', info, changes })
      : allRows(scope.session, table, wanted)
  ).catch((error: unknown) => {
    if (!isUnreadable(error)) throw error;
    return rowsPastDamage(scope, table, wanted, changes, error);
  });

  // Without a change there is a commit only to carry a `txn`.
  const same = !reshaped && !removed.unread && added.count + removed.count === 0;
  if (same) return { ...metadataPlan(transaction), dependsOn: () => true };
  return {
    kind: 'restore',
    transaction,
    operation: 'restore',
    snapshot: wanted,
    files: {
      added: changes.filter(({ before }) => !before).length,
      removed: changes.filter(({ after }) => !after).length,
    },
    counts: { ...NO_COUNTS, new: added.count, deleted: removed.count },
    dependsOn: () => true,
    review: { new: added.rows, deleted: removed.rows },
  };
}

function changesBetween(current: readonly DataFile[], wanted: readonly DataFile[]): FileChange[] {
  const leaving = new Map(current.map((file) => [file.location, file]));
  const coming = wanted.flatMap((after) => {
    const before = leaving.get(after.location);
    leaving.delete(after.location);
    return before && before.deletes?.id === after.deletes?.id ? [] : [{ before, after }];
  });
  return [...coming, ...[...leaving.values()].map((before) => ({ before }))];
}

/** Asks the store, because a cache may still hold what a vacuum has deleted. */
async function requireStored(
  { store }: Table,
  wanted: Snapshot,
  changes: readonly FileChange[],
): Promise<void> {
  const locations = changes.flatMap(({ after }) => after?.location ?? []);
  await mapConcurrently(locations, REQUESTS_AT_ONCE, async (location) => {
    if (await store.stat(location)) return;
    throw new VarveError(
      'history_unavailable',
      `Snapshot ${wanted.info?.id} cannot be restored: its file ${location} was vacuumed. Choose a later snapshot.`,
    );
  });
}

/** What is left of both sides once the rows that they share have cancelled. */
async function netRows(session: Session, table: Table, step: Step): Promise<[Side, Side]> {
  const { metadata } = table.current;
  const fields = metadata.schema.map((column) => asNullable(detached(column)));
  const signed = await readSignedRows({ session, table, metadata }, [step]);
  const left =
    signed.from && signed.mayCarryOver
      ? await cancelEqualRows(session, fields, signed.from, { net: false })
      : signed.from;
  const side = async (sign: number): Promise<Side> => {
    const from = left
      ? `(SELECT ${columnsOf(fields).join(', ')} FROM ${left} s WHERE _sign = ${sign})`
      : noRows(session, fields).from;
    return { count: await countRows(session, from), rows: () => ({ fields, from }) };
  };
  return [await side(1), await side(-1)];
}

/** Rows of two different schemas are never equal. */
async function allRows(session: Session, { store, current }: Table, wanted: Snapshot): Promise<[Side, Side]> {
  const side = async (snapshot: Snapshot): Promise<Side> => {
    const { schema: fields, matching } = snapshot.metadata;
    const files = await snapshot.files();
    return {
      count: await countLiveRows(session, store, matching, files),
      rows: async () =>
        session.scan({ store, fields, matching, slices: await liveSlices(session, store, matching, files) }),
    };
  };
  return [await side(wanted), await side(current)];
}

function isUnreadable(error: unknown): error is VarveError {
  return hasCode(
    error,
    'schema_mismatch',
    'invalid_value',
    'corrupt_table',
    'history_unavailable',
    'unsupported_feature',
  );
}

/** A restore is the way out of a commit that can't be read, so only the files that come back have to be sound. */
async function rowsPastDamage(
  { session, job }: PlanScope,
  { store, current }: Table,
  { metadata: { schema: fields, matching } }: Snapshot,
  changes: readonly FileChange[],
  cause: VarveError,
): Promise<[Side, Side]> {
  const returning = changes.flatMap(({ after }) => after ?? []);
  const slices = await liveSlices(session, store, matching, returning);
  const rows = await session.scan({ store, fields, matching, slices });
  const count = await countRows(session, rows.from);
  job.warn(`The rows that go could not be read, so the counts are of whole files. ${cause.message}`);
  return [
    { count, rows: () => rows },
    {
      count: sumOf(changes, ({ before }) => before?.recordCount ?? 0),
      rows: () => noRows(session, current.metadata.schema),
      unread: true,
    },
  ];
}
