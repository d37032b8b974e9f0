import { must, VarveError } from '../../common/errors.js';
import { asNullable, detached, type Field, indexOfColumn, LONG, STRING } from '../../common/schema.js';
import { typeName } from '../../common/type-names.js';
import { joinLocation } from '../../storage/location.js';
import type { EngineContext } from '../context/context.js';
import type { RowSet } from '../reads/output/encoded-rows.js';
import { openSavedRows, saveRows } from '../reads/output/saved-rows.js';
import { updateFields, updateValues, withAddedColumns } from '../reads/scan/updates.js';
import { ROWS_PER_FILE } from '../sources/row-numbers.js';
import type { Relation } from '../sql/session.js';
import { columnsOf, emptyRows, named, nullRow, unionAll } from '../sql/columns.js';
import type { Dialect } from '../sql/dialect.js';
import { jobFolder, rejectedFolder } from '../context/warehouse-layout.js';
import {
  REJECTED_COLUMNS,
  rejectedAnnotations,
  rejectedRowSet,
  STORED_REJECTED_COLUMNS,
} from '../reads/rows/rejected-rows.js';
import type { FileWriter } from './file-writer.js';
import { isCommitOf } from './own-commit.js';
import type { RowEdits } from './row-edits.js';
import { scanFiles } from './target-files.js';
import type { PlanScope, RejectedRows, RowsPlan, WritePlan } from './write-plan.js';
import { ROW_SETS, type RowSetName } from './write-result.js';

function setFolder(ctx: EngineContext, jobId: string, set: RowSetName | 'rejected'): string {
  return joinLocation(jobFolder(ctx.warehouse, jobId), set);
}

/** Saves the four sets of classified rows for review. */
export async function keepRows(scope: PlanScope, plan: WritePlan): Promise<void> {
  const { ctx, job, session } = scope;
  for (const set of ROW_SETS) {
    await saveRows(session, await classifiedRows(scope, plan, set), ctx.store, setFolder(ctx, job.id, set));
  }
}

export async function keepRejected(scope: PlanScope, { rejected }: WritePlan): Promise<void> {
  if (!rejected) return;
  const { ctx, job, session } = scope;
  const folder = setFolder(ctx, job.id, 'rejected');
  await saveRows(session, describeRejected(scope, rejected), ctx.store, folder, '_row');
}

/** Those that the job or its batch `shown` would have set aside, if it stopped short. Else those that its commits hold. */
export async function openJobRejects(
  ctx: EngineContext,
  { id, target }: { readonly id: string; readonly target: string },
  shown: string,
  signal: AbortSignal,
): Promise<RowSet> {
  const kept = await openSavedRows(ctx, setFolder(ctx, shown, 'rejected'), signal);
  if (kept) return kept;
  const table = await (await ctx.tables.resolve(target)).find();
  const commits = ((await table?.history()) ?? []).filter((commit) => isCommitOf(id, commit));
  return rejectedRowSet(ctx, table, commits, signal);
}

export async function openKeptRows(
  ctx: EngineContext,
  jobId: string,
  set: RowSetName,
  signal: AbortSignal,
): Promise<RowSet> {
  const rows = await openSavedRows(ctx, setFolder(ctx, jobId, set), signal);
  if (rows) return rows;
  throw new VarveError('not_found', `The job ${jobId} kept no rows. Send it with "keep_rows" or "dry_run".`);
}

async function classifiedRows({ session }: PlanScope, plan: WritePlan, set: RowSetName): Promise<Relation> {
  const given = plan.review?.[set];
  if (given) return given();
  const { dialect } = session;
  const { transaction } = plan;
  const { edits, removeFiles = [] }: Partial<RowsPlan> = plan.kind === 'rows' ? plan : {};
  const fields = transaction.metadata.schema.map((column) => asNullable(detached(column)));
  const none = `SELECT ${named(nullRow(dialect, fields)).join(', ')} WHERE FALSE`;
  if (set === 'updated') return updatedRows(dialect, fields, edits);

  const queries = [none];
  if (edits) {
    const latest = fields.map((_, index) => `CASE WHEN _add THEN after${index} ELSE before${index} END`);
    const labels = set === 'deleted' ? "'deleted', 'missing'" : `'${set}'`;
    queries.push(`SELECT ${latest.join(', ')} FROM ${edits.from} e WHERE _set IN (${labels})`);
  }
  if (set === 'deleted' && removeFiles.length > 0) {
    const removed = await scanFiles(session, transaction, removeFiles);
    queries.push(`SELECT ${columnsOf(fields).join(', ')} FROM ${removed.from} r`);
  }
  return { fields, from: `(${unionAll(queries)})` };
}

function updatedRows(dialect: Dialect, fields: readonly Field[], edits: RowEdits | undefined): Relation {
  const shown = withAddedColumns(fields, updateFields(fields));
  if (!edits) return { fields: shown, from: emptyRows(dialect, shown) };

  const supplied = [...edits.supplied].sort((left, right) => left - right);
  const update = updateValues(dialect, fields, { before: 'before', after: 'after' }, supplied);
  const values = named([...columnsOf(fields, 'after'), ...update]);
  return { fields: shown, from: `(SELECT ${values.join(', ')} FROM ${edits.from} e WHERE _set = 'updated')` };
}

/** `REJECTED_COLUMNS`, in no order, and `_row`. */
function describeRejected(
  { session: { dialect }, job }: PlanScope,
  { from }: RejectedRows,
  before: readonly string[] = [],
): Relation {
  // A flow's batch has its run's id, and a part of its own.
  const jobId = dialect.literal(job.id.replace(/\/.*/, ''), STRING);
  const number = `CAST(_row % ${ROWS_PER_FILE} + 1 AS ${dialect.type(LONG)})`;
  const values = named([...before, '_reason', '_detail', '_path', number, '_record', jobId]);
  return { fields: REJECTED_COLUMNS, from: `(SELECT ${values.join(', ')}, _row FROM ${from} rejected)` };
}

/** The cells that did read are stored too, as the table's own columns, so that a purge can find the row by them. */
export async function writeRejected(
  scope: PlanScope,
  writer: FileWriter,
  rejected: RejectedRows | undefined,
): Promise<Record<string, string>> {
  if (!rejected) return {};
  const { location, metadata, rules } = writer.transaction;
  const stored = metadata.schema.flatMap((column) => {
    const index = indexOfColumn(rejected.fields, column.name);
    const isAlike = index >= 0 && typeName(must(rejected.fields[index]).type) === typeName(column.type);
    return isAlike ? [{ column: asNullable(column), sql: `c${index}` }] : [];
  });
  const { from } = describeRejected(
    scope,
    rejected,
    stored.map(({ sql }) => sql),
  );
  const files = await writer.write(
    { fields: [...stored.map(({ column }) => column), ...STORED_REJECTED_COLUMNS], from },
    {
      orderBy: '_row',
      partitionFields: [],
      rules: { ...rules, storesPartitionColumns: true, targetFileBytes: Infinity },
      folderFor: () => rejectedFolder(location),
      readsAgain: false,
    },
  );
  return rejectedAnnotations(files);
}
