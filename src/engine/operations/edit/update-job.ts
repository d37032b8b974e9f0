import { must, refuseRequest } from '../../../common/errors.js';
import { compileAssignments, rowFilter } from '../../commit/row-expressions.js';
import type { EngineContext } from '../../context/context.js';
import type { JobRun } from '../../context/job-run.js';
import type { UpdateRequest } from '../../requests/index.js';
import { allOf, columnsOf, named, sameValue } from '../../sql/columns.js';
import { rowScope } from '../../commit/column-rules.js';
import { existingTable } from '../../commit/load-target.js';
import { editColumns, tallyEdits } from '../../commit/row-edits.js';
import { runWrite } from '../../commit/run-write.js';
import { currentFiles, gatherTarget, readTargetFiles } from '../../commit/target-files.js';
import type { PlanScope, RowsPlan } from '../../commit/write-plan.js';
import { NO_COUNTS, type WriteResult } from '../../commit/write-result.js';
import { countRows } from '../../sql/session.js';

export function runUpdate(ctx: EngineContext, job: JobRun, request: UpdateRequest): Promise<WriteResult> {
  return runWrite(ctx, job, request, (scope) => planUpdate(scope, request));
}

async function planUpdate(scope: PlanScope, request: UpdateRequest): Promise<RowsPlan> {
  const { session } = scope;
  const { dialect } = session;
  const transaction = await (await existingTable(scope)).begin();
  const { schema } = transaction.metadata;
  const assigned = compileAssignments(request.set, 'set', schema, rowScope(scope, schema, 't.c'));
  if (assigned.size === 0) refuseRequest('"set" must name at least one column.');
  const filter = rowFilter(scope, transaction, request.where, 'where');
  scope.reads.push({ kind: 'where', condition: request.where });
  const dependsOn: RowsPlan['dependsOn'] = (file) => filter.match(file) !== 'none';

  const all = await currentFiles(scope);
  const target = await readTargetFiles(scope, transaction, all.filter(dependsOn));
  const matched = await gatherTarget(session, transaction, target, `WHERE ${filter.sql}`);
  const before = columnsOf(schema, 't.c');
  const values = [...assigned].map(([index, value]) => `${value} AS v${index}`);
  // Stored before it is compared, so that a random value is drawn once.
  const computed = await session.materialize(`SELECT t.*, ${values.join(', ')} FROM ${matched} t`);
  await session.drop(matched);
  const same = allOf(
    [...assigned.keys()].map((index) =>
      sameValue(dialect, `t.c${index}`, `t.v${index}`, must(schema[index])),
    ),
  );
  const columns = editColumns(dialect, schema, {
    label: "'updated'",
    removes: 't',
    before,
    after: before.map((value, index) => (assigned.has(index) ? `t.v${index}` : value)),
  });
  const edits = await tallyEdits(session, {
    from: `(SELECT ${columns} FROM ${computed} t WHERE NOT ${same})`,
    target,
    supplied: new Set(assigned.keys()),
  });
  const unchanged = `(SELECT ${named(before).join(', ')} FROM ${computed} t WHERE ${same})`;

  return {
    kind: 'rows',
    transaction,
    operation: 'update',
    edits,
    counts: { ...NO_COUNTS, updated: edits.labels.updated, unchanged: await countRows(session, unchanged) },
    scanned: { scanned: target.files.length, skipped: all.length - target.files.length },
    dependsOn,
    review: { unchanged: () => ({ fields: schema, from: unchanged }) },
  };
}
