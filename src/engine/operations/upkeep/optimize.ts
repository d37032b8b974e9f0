import { totalSize } from '../../../common/collections.js';
import { must, refuseRequest } from '../../../common/errors.js';
import { type Field, indexOfColumn, isPrimitive, requireColumn } from '../../../common/schema.js';
import type { Transaction } from '../../../formats/transaction.js';
import type { EngineContext } from '../../context/context.js';
import type { JobRun } from '../../context/job-run.js';
import type { OptimizeRequest } from '../../requests/index.js';
import { existingTable } from '../../commit/load-target.js';
import { runWrite } from '../../commit/run-write.js';
import type { PlanScope, WritePlan } from '../../commit/write-plan.js';
import { NO_COUNTS, type WriteResult } from '../../commit/write-result.js';
import { planCompactions, planWorthwhile } from './compaction.js';

const CLUSTERED_BY = 'varve.clustered-by';

export function runOptimize(ctx: EngineContext, job: JobRun, request: OptimizeRequest): Promise<WriteResult> {
  return runWrite(ctx, job, request, (scope) => planOptimize(scope, request));
}

async function planOptimize(scope: PlanScope, request: OptimizeRequest): Promise<WritePlan> {
  const table = await existingTable(scope);
  const transaction = await table.begin();
  if (request.light && request.cluster_by)
    refuseRequest('A light optimize sorts nothing. Leave out "light" or "cluster_by".');
  const columns = request.light ? [] : clusterColumns(transaction, request.cluster_by);
  const order = JSON.stringify(columns.map(({ name }) => name));
  const all = await table.current.files();

  // Statistics are too coarse to show that files are in order, so the table's history vouches for them.
  const clustering =
    columns.length === 0
      ? undefined
      : {
          columns,
          trusted:
            !request.cluster_by ||
            (await table.history()).findLast(({ annotations }) => annotations[CLUSTERED_BY])?.annotations[
              CLUSTERED_BY
            ] === order,
        };
  const justClustered = table.current.info?.annotations[CLUSTERED_BY] === order;
  const { targetFileBytes } = transaction.rules;
  const groups = justClustered
    ? []
    : request.light
      ? await planWorthwhile(all, targetFileBytes)
      : planCompactions(all, targetFileBytes, clustering);

  const rewritten = new Set(groups.flat().map(({ location }) => location));
  await scope.willRead(() => totalSize(groups.flat()));
  const orderBy = columns
    .map((column) => `c${transaction.metadata.schema.indexOf(column)} NULLS FIRST`)
    .join(', ');
  return {
    kind: 'compaction',
    transaction,
    operation: 'optimize',
    compactions: groups.map((files) => ({ files, ...(clustering && { orderBy }) })),
    annotations: clustering && { [CLUSTERED_BY]: order },
    counts: NO_COUNTS,
    scanned: { scanned: rewritten.size, skipped: all.length - rewritten.size },
    dependsOn: ({ location }) => rewritten.has(location),
  };
}

function clusterColumns(
  { metadata: { schema }, rules }: Transaction,
  asked: readonly string[] | undefined,
): Field[] {
  if (!asked) return rules.clusterBy.flatMap((name) => schema[indexOfColumn(schema, name)] ?? []);
  return asked.map((name) => {
    const column = must(schema[requireColumn(schema, name, 'cluster_by')]);
    if (isPrimitive(column.type)) return column;
    refuseRequest(
      `cluster_by names ${JSON.stringify(name)}, which is nested and has no order. Name a column of a plain type.`,
    );
  });
}
