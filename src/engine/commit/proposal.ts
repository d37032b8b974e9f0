// A plan that was shown and not carried out, stored whole so that an approval needs neither the source nor the options:
//
//   <job folder>/proposal/plan        what follows as `Proposal`. It is written last
//                        /edits       the rows that go and come
//                        /rejected    the rows that would be set aside
//                        /keys-<n>    the keys that were looked up in the target
//                        /state/<key> the files that lasting state would gain

import { deserialize, serialize } from 'node:v8';
import { must, VarveError } from '../../common/errors.js';
import { stringifyJson } from '../../common/json.js';
import { BOOLEAN, field, type Field, INT, LONG, STRING } from '../../common/schema.js';
import type { Micros } from '../../common/time.js';
import { fileIdentity } from '../../formats/data-file.js';
import type { Table, TableMetadata } from '../../formats/table.js';
import type { Transaction } from '../../formats/transaction.js';
import { joinLocation } from '../../storage/location.js';
import { readIfPresent } from '../../storage/object-store.js';
import type { EngineContext } from '../context/context.js';
import type { JobBase } from '../context/job-run.js';
import { jobFolder } from '../context/warehouse-layout.js';
import { saveRows, scanSavedRows } from '../reads/output/saved-rows.js';
import type { WriteOptions } from '../requests/index.js';
import { named } from '../sql/columns.js';
import { stateToken, type StateUpdate } from './lasting-state.js';
import { baseOf } from './own-commit.js';
import type { RowEdits } from './row-edits.js';
import {
  type Opening,
  openingOf,
  type PlanScope,
  type RowsPlan,
  type TargetRead,
  type WritePlan,
} from './write-plan.js';

const FORMAT_VERSION = 1;

/** `StateContent | null` as JSON. */
export type ProposedState = { readonly key: string; readonly content: string };

/** Data files are given by their `fileIdentity`. */
export type ProposedWork =
  | ({
      readonly kind: 'rows';
      readonly files: readonly string[];
      readonly removeFiles: readonly string[];
      /** Indexes in `files` of those that are written again, though they lose no row. */
      readonly rewritten: readonly number[];
    } & Pick<RowEdits, 'supplied' | 'sourceOrder'> &
      Pick<RowsPlan, 'identityMarks'>)
  | {
      readonly kind: 'compaction';
      readonly compactions: readonly { readonly files: readonly string[]; readonly orderBy?: string }[];
    }
  | { readonly kind: 'restore'; readonly snapshotId: string }
  | { readonly kind: 'metadata' };

export interface Proposal extends Pick<
  WritePlan,
  'operation' | 'counts' | 'scanned' | 'annotations' | 'erases'
> {
  readonly formatVersion: number;
  /** The id of the run that made it. */
  readonly id: string;
  /** The target is given by its key, since a name may be pointed elsewhere. */
  readonly options: Pick<WriteOptions, 'target' | 'txn' | 'engine' | 'commit_message'>;
  readonly base: JobBase;
  readonly now: Micros;
  readonly opening: Opening | undefined;
  readonly terms: string;
  readonly warnings: readonly string[];
  readonly work: ProposedWork;
  readonly rejected: { readonly fields: readonly Field[]; readonly count: number } | undefined;
  /** Where a read has `from`, that names its stored rows. */
  readonly reads: readonly TargetRead[];
  /** Of all the lasting state that the plan read or would replace. */
  readonly tokens: ReadonlyMap<string, bigint | undefined>;
  readonly state: readonly ProposedState[];
  /** The state with which a flow moves past the batch, and lands none of it. */
  readonly passed: readonly ProposedState[];
}

function placeOf({ warehouse }: EngineContext, id: string, ...parts: readonly string[]): string {
  return joinLocation(jobFolder(warehouse, id), 'proposal', ...parts);
}

export function proposedStateFolder(ctx: EngineContext, id: string, key: string): string {
  return placeOf(ctx, id, 'state', key);
}

/** What the stored rows assume of the table. An identity column's next value counts once the plan has taken some. */
export function termsOf(
  table: Table | undefined,
  { metadata, rules }: Transaction,
  work: ProposedWork,
): string {
  const takesIdentities = work.kind === 'rows' && Boolean(work.identityMarks?.size);
  const columns = [...rules.columns].filter(([, { kind }]) => kind !== 'identity' || takesIdentities);
  return stringifyJson([table?.current.metadata.schema, metadata.schema, metadata.partitionFields, columns]);
}

/** Stores the plan, and gives it again as stored: a random value in it is then the same when shown and when approved. */
export async function saveProposal(
  scope: PlanScope,
  plan: WritePlan,
  options: WriteOptions,
): Promise<WritePlan> {
  const { ctx, job, table, handle } = scope;
  const { transaction, operation, counts, scanned, annotations, erases, rejected, state = [] } = plan;
  const { schema } = transaction.metadata;
  if (plan.kind === 'rows') await save(scope, 'edits', editColumns(schema, plan.edits), plan.edits.from);
  if (rejected) await save(scope, 'rejected', rejectedColumns(rejected.fields), rejected.from);

  const work = workOf(plan);
  const stateKeys = [
    ...state.map(({ key }) => key),
    ...scope.reads.flatMap((read) => (read.kind === 'state' ? read.keys : [])),
  ];
  const tokens = new Map<string, bigint | undefined>();
  for (const key of stateKeys) tokens.set(key, await stateToken(table, key));
  const proposal: Proposal = {
    formatVersion: FORMAT_VERSION,
    id: job.id,
    operation,
    counts,
    scanned,
    annotations,
    erases,
    work,
    tokens,
    options: {
      target: handle.key,
      txn: options.txn && { ...options.txn },
      engine: options.engine,
      commit_message: options.commit_message,
    },
    base: baseOf(table),
    now: scope.now,
    opening: openingOf(transaction),
    terms: termsOf(table, transaction, work),
    warnings: [...job.warnings],
    rejected: rejected && { fields: rejected.fields, count: rejected.count },
    reads: await saveReads(scope, plan),
    state: await saveState(scope, state, transaction.metadata),
    passed: await saveState(
      scope,
      options.dry_run ? [] : state.filter(({ isPosition }) => isPosition),
      table?.current.metadata ?? transaction.metadata,
    ),
  };
  await ctx.store.write(placeOf(ctx, job.id, 'plan'), serialize(proposal));
  if (plan.kind !== 'rows') return plan;
  return { ...plan, edits: { ...plan.edits, from: await proposedRows(scope, job.id, 'edits') } };
}

export async function readProposal(ctx: EngineContext, id: string): Promise<Proposal> {
  const stored = await readIfPresent(ctx.store, placeOf(ctx, id, 'plan'));
  const proposal = stored && (deserialize(stored) as Proposal);
  if (proposal?.formatVersion === FORMAT_VERSION) return proposal;
  throw new VarveError(
    'not_reviewable',
    'The rows that were shown have been deleted, or another version of Varve kept them. Send the job again.',
  );
}

/** The format keeps an edit's rows as `b0…` and `a0…`. Every other column has its name in SQL. */
function inSql({ name }: Field): string {
  return name.replace(/^a(?=\d)/, 'after').replace(/^b(?=\d)/, 'before');
}

/** What may follow `FROM`, with the columns under the names that they had before they were stored. */
export async function proposedRows({ ctx, session }: PlanScope, id: string, name: string): Promise<string> {
  const { fields, from } = await scanSavedRows(session, ctx.store, placeOf(ctx, id, name));
  return `(SELECT ${fields.map((column, index) => `c${index} AS ${inSql(column)}`).join(', ')} FROM ${from} proposed)`;
}

async function save(
  { ctx, job, session }: PlanScope,
  name: string,
  fields: readonly Field[],
  from: string,
): Promise<void> {
  const rows = `(SELECT ${named(fields.map(inSql)).join(', ')} FROM ${from} proposed)`;
  await saveRows(session, { fields, from: rows }, ctx.store, placeOf(ctx, job.id, name));
}

function numbered(fields: readonly Field[], prefix: string): Field[] {
  return fields.map(({ type }, index) => field(`${prefix}${index}`, type));
}

function editColumns(schema: readonly Field[], { sourceOrder }: RowEdits): Field[] {
  return [
    field('_file', INT),
    field('_pos', LONG),
    field('_row_id', LONG),
    field('_add', BOOLEAN),
    field('_set', STRING),
    ...numbered(schema, 'b'),
    ...numbered(schema, 'a'),
    ...(sourceOrder ? [field(sourceOrder, LONG)] : []),
  ];
}

function rejectedColumns(fields: readonly Field[]): Field[] {
  const notes = ['_reason', '_detail', '_path', '_record'].map((name) => field(name, STRING));
  return [...numbered(fields, 'c'), field('_row', LONG), ...notes];
}

function workOf(plan: WritePlan): ProposedWork {
  switch (plan.kind) {
    case 'rows': {
      const { target, removalsByFile, supplied, sourceOrder } = plan.edits;
      return {
        ...{ kind: 'rows', supplied, sourceOrder, identityMarks: plan.identityMarks },
        files: target.files.map(fileIdentity),
        removeFiles: (plan.removeFiles ?? []).map(fileIdentity),
        rewritten: [...removalsByFile].filter(([, rows]) => rows === 0).map(([index]) => index),
      };
    }
    case 'compaction':
      return {
        kind: 'compaction',
        compactions: plan.compactions.map(({ files, orderBy }) => ({
          files: files.map(fileIdentity),
          orderBy,
        })),
      };
    case 'restore':
      return { kind: 'restore', snapshotId: must(plan.snapshot.info).id };
    case 'metadata':
      return { kind: 'metadata' };
  }
}

/** A plan that depends on the target's rows without saying on which is taken to have read them all. */
async function saveReads(scope: PlanScope, plan: WritePlan): Promise<TargetRead[]> {
  const reads: TargetRead[] = scope.reads.filter(({ kind }) => kind !== 'state');
  if (reads.length === 0 && plan.dependsOn && plan.kind !== 'compaction') return [{ kind: 'where' }];
  const { schema } = plan.transaction.metadata;
  for (const [at, read] of reads.entries()) {
    if (read.kind !== 'keys') continue;
    const fields = read.columns.map((index) => field(`c${index}`, must(schema[index]).type));
    await save(scope, `keys-${at}`, fields, read.from);
    reads[at] = { ...read, from: `keys-${at}` };
  }
  return reads;
}

async function saveState(
  { ctx, job }: PlanScope,
  updates: readonly StateUpdate[],
  metadata: TableMetadata,
): Promise<ProposedState[]> {
  const saved: ProposedState[] = [];
  for (const update of updates) {
    const content = await update.write(proposedStateFolder(ctx, job.id, update.key), ctx.store, metadata);
    saved.push({ key: update.key, content: stringifyJson(content) });
  }
  return saved;
}
