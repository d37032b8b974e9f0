// Several small jobs on one table in one commit (`varve.group_commits`).
//
// Jobs with the same options and columns that touch different keys give the same rows in any order, and so also when
// they are run as one. Their rows are joined into one source, and the plan's counts are shared out again by key:
//
//   job A: id 1    job B: ids 2, 3    job C: id 1      A and B share a commit. C waits for the next, since it follows A.
//
// Anything that makes one job's outcome depend on another's fails the group before its commit. The jobs then run apart.

import { isDeepStrictEqual } from 'node:util';
import { groupBy, sumOf } from '../../../common/collections.js';
import { must, VarveError } from '../../../common/errors.js';
import { isJsonObject, stringifyJson } from '../../../common/json.js';
import { indexOfColumn, sameName } from '../../../common/schema.js';
import { sourceSupplier } from '../../commit/load-target.js';
import { groupAnnotations } from '../../commit/own-commit.js';
import { runWrite } from '../../commit/run-write.js';
import type { PlanScope, RowsPlan } from '../../commit/write-plan.js';
import { type Counts, NO_COUNTS, type WriteResult } from '../../commit/write-result.js';
import type { EngineContext } from '../../context/context.js';
import type { JobRun } from '../../context/job-run.js';
import type { MergeRequest, WriteJobRequest } from '../../requests/index.js';
import type { SourceRows } from '../../sources/source-rows.js';
import { allOf, sameValue } from '../../sql/columns.js';
import { planWrite } from '../edit/write-job.js';
import { planMerge, readMergeSource } from '../merge/run-merge.js';
import { resolveMerge } from '../merge/spec/merge-spec.js';

type Request = MergeRequest & WriteJobRequest;

/** Each of these treats every key by itself, and keeps nothing by job. A job with any other option runs alone. */
const SHAREABLE = new Set([
  ...[
    'target',
    'source',
    'engine',
    'strict',
    'mode',
    'create',
    'create_if_not_exists',
    'expect',
    'commit_message',
  ],
  ...['allow_schema_evolution', 'allow_type_widening', 'allow_protocol_upgrade'],
  ...[
    'change_tracking_mode',
    'business_keys',
    'tracked_columns',
    'except_columns',
    'null_key_policy',
    'hash_col',
  ],
  ...['order_by', 'sequence_by', 'delete_when', 'on_delete_set', 'on_insert_set', 'load_ts_expr'],
  ...['ignore_nulls', 'ignore_missing', 'update_in_place'],
  ...['effective_col', 'expiry_col', 'current_col', 'version_col', 'default_expiry_value'],
]);
const SHAREABLE_IN_SOURCE = new Set(['schema', 'rename', 'derive', 'columns']);

export async function wantsGroups(ctx: EngineContext, target: string): Promise<boolean> {
  // A table that does not open fails its jobs one by one.
  const table = await ctx.tables.open(target).catch(() => undefined);
  return table?.current.metadata.properties['varve.group_commits']?.toLowerCase() === 'true';
}

/** Equal for requests that may share a commit; undefined for one that never does. */
export function groupKeyOf(kind: string, request: object): string | undefined {
  const { verbose, notify, source, ...options } = request as Partial<Request> &
    Record<'verbose' | 'notify', unknown>;
  const { rows = [], ...shaping } = source ?? {};
  if ((kind !== 'upsert' && kind !== 'write') || options.mode === 'overwrite') return undefined;
  const given = (object: object): [string, unknown][] =>
    Object.entries(object)
      .filter(([, value]) => value !== undefined && value !== false)
      .sort(([left], [right]) => (left < right ? -1 : 1));
  const isShareable =
    given(options).every(([name]) => SHAREABLE.has(name)) &&
    given(shaping).every(([name]) => SHAREABLE_IN_SOURCE.has(name));
  const columns = new Set(rows.map((row) => stringifyJson(Object.keys(row ?? {}).sort())));
  if (!isShareable || columns.size !== 1) return undefined;
  return stringifyJson([
    kind,
    given(options),
    given(shaping),
    options.create_if_not_exists ?? true,
    ...columns,
  ]);
}

/** How many of the first requests name no key twice, as far as its spelling tells. */
export function countIndependent(requests: readonly object[]): number {
  const seen = new Set<string>();
  const clash = (requests as readonly Request[]).findIndex(({ business_keys, source: { rows = [] } }) =>
    rows.some((row) => {
      if (!business_keys || !isJsonObject(row)) return false;
      const key = Object.entries(row).filter(([name]) =>
        business_keys.some((other) => sameName(name, other)),
      );
      return (
        key.length > 0 &&
        seen.size === seen.add(stringifyJson(key.sort(([left], [right]) => (left < right ? -1 : 1)))).size
      );
    }),
  );
  return clash < 0 ? requests.length : clash;
}

/** The requests, by job id and in order, have one `groupKeyOf`. Gives each one's result. */
export async function runGroup(
  ctx: EngineContext,
  group: JobRun,
  kind: string,
  requests: ReadonlyMap<string, object>,
): Promise<WriteResult[]> {
  const members = [...requests.values()] as Request[];
  const first = must(members[0]);
  const request = {
    ...first,
    source: { ...first.source, rows: members.flatMap(({ source }) => source.rows ?? []) },
  };
  const sizes = members.map(({ source }) => source.rows?.length ?? 0);
  let shares: Counts[] = [];
  const result = await runWrite(ctx, group, request, async (scope) => {
    const { plan, rows } = await (kind === 'upsert' ? planUpserts : planAppends)(scope, request);
    if (rows.absent || plan.transaction.metadata.schema !== scope.table?.current.metadata.schema)
      throw dependent();
    shares = await shareCounts(scope, plan, rows, request.business_keys ?? [], sizes);
    const byJob = new Map([...requests.keys()].map((id, index) => [id, must(shares[index])]));
    return { ...plan, annotations: { ...plan.annotations, ...groupAnnotations(byJob) } };
  });
  return shares.map((counts) => {
    const isIdle = counts.unchanged === counts.source_rows && !request.sequence_by;
    return { ...result, counts, committed: result.committed && !isIdle };
  });
}

function dependent(): VarveError {
  return new VarveError('commit_conflict', "One job's outcome would depend on another's.");
}

async function planUpserts(
  scope: PlanScope,
  request: Request,
): Promise<{ plan: RowsPlan; rows: SourceRows }> {
  const spec = resolveMerge('upsert', request);
  const rows = await readMergeSource(scope, spec, request.source);
  const plan = await planMerge(scope, spec, rows, 'job');
  if (plan.kind !== 'rows') throw dependent();
  return { plan, rows };
}

async function planAppends(
  scope: PlanScope,
  request: Request,
): Promise<{ plan: RowsPlan; rows: SourceRows }> {
  let rows: SourceRows | undefined;
  const plan = await planWrite(
    scope,
    request,
    async (guide) => (rows = await sourceSupplier(scope, request.source)(guide)),
  );
  return { plan, rows: must(rows) };
}

/** What each job would have counted by itself. The shares must add up, which they don't once a row is dropped or repeated. */
async function shareCounts(
  scope: PlanScope,
  plan: RowsPlan,
  rows: SourceRows,
  keys: readonly string[],
  sizes: readonly number[],
): Promise<Counts[]> {
  const labels = keys.length === 0 ? undefined : await labelsByRow(scope, plan, rows, keys);
  const shares = sizes.map((size): Counts => {
    const own = labels?.splice(0, size).flat();
    const count = (label: string): number =>
      own?.filter((other) => other === label).length ?? (label === 'new' ? size : 0);
    const changed = { new: count('new'), updated: count('updated'), deleted: count('deleted') };
    return {
      ...NO_COUNTS,
      source_rows: size,
      ...changed,
      unchanged: size - changed.new - changed.updated - changed.deleted,
    };
  });
  const names = Object.keys(plan.counts) as (keyof Counts)[];
  const total = Object.fromEntries(names.map((name) => [name, sumOf(shares, (share) => share[name] ?? 0)]));
  if (!isDeepStrictEqual(total, { ...plan.counts })) throw dependent();
  return shares;
}

/** For each source row, in order, the labels of its key's edits. */
async function labelsByRow(
  { session }: PlanScope,
  { edits, transaction }: RowsPlan,
  rows: SourceRows,
  keys: readonly string[],
): Promise<string[][]> {
  const { schema } = transaction.metadata;
  const columns = keys.map((name) => ({
    source: indexOfColumn(rows.fields, name),
    target: indexOfColumn(schema, name),
  }));
  const sameKey = columns.map(({ source, target }) =>
    sameValue(
      session.dialect,
      `given.c${source}`,
      `CASE WHEN _add THEN after${target} ELSE before${target} END`,
      must(schema[target]),
    ),
  );
  const found = await session.query(
    `SELECT _row, _namesakes, _set
     FROM (SELECT *, count(*) OVER (PARTITION BY ${columns.map(({ source }) => `c${source}`).join(', ')}) AS _namesakes FROM ${rows.from} s) given
     LEFT JOIN ${edits.from} edit ON ${allOf(sameKey)} ORDER BY _row`,
  );
  if (found.some(([, namesakes]) => Number(namesakes) > 1)) throw dependent();
  return [...groupBy(found, ([row]) => row).values()].map((ofRow) =>
    ofRow.map(([, , label]) => String(label)),
  );
}
