import { sumOf } from '../../../common/collections.js';
import type { Table } from '../../../formats/table.js';
import type { EngineContext } from '../../context/context.js';
import type { JobRun } from '../../context/job-run.js';
import type { ChangelogJobRequest } from '../../requests/index.js';
import { statesOf } from '../scan/changed-rows.js';
import { ASSUME_PRESENT } from '../scan/file-presence.js';
import { computeRange, resolveRange } from './changelog.js';
import { type Ends, endsOf } from './open-changelog.js';
import { planRange, type Range } from './range.js';
import { saveChanges, type SavedChanges } from './save-changes.js';

export async function runChangelogJob(
  ctx: EngineContext,
  job: JobRun,
  request: ChangelogJobRequest,
): Promise<Ends & SavedChanges> {
  const table = (await ctx.tables.open(request.table)).seenAt(request.to);
  const range = await resolveRange(table, request);
  return saveChanges(ctx, job, request, {
    name: 'changelog',
    bytes: () => plannedBytes(table, range),
    async compute(session) {
      const changes = await computeRange(session, table, range, { ...request, now: job.startedAt });
      return { changes, report: endsOf(changes) };
    },
  });
}

async function plannedBytes(table: Table, range: Range): Promise<number> {
  const { steps } = await planRange({ table, metadata: range.end.metadata, presence: ASSUME_PRESENT }, range);
  const files = steps.flatMap((step) =>
    step.kind === 'diff' ? step.changes.flatMap(statesOf) : step.kind === 'recorded' ? step.files : [],
  );
  return sumOf(files, ({ size }) => size ?? 0);
}
