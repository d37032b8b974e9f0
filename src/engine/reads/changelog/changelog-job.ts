import { createWriteStream } from 'node:fs';
import { pipeline } from 'node:stream/promises';
import { sumOf } from '../../../common/collections.js';
import { must, VarveError } from '../../../common/errors.js';
import type { Table } from '../../../formats/table.js';
import { diskError } from '../../../storage/disk-errors.js';
import { joinLocation, parentOf } from '../../../storage/location.js';
import { EngineChooser, requireEngine } from '../../context/choose-engine.js';
import type { EngineContext } from '../../context/context.js';
import { checkExpression } from '../../sql/expressions/index.js';
import type { JobRun } from '../../context/job-run.js';
import type { RowSet } from '../output/row-set.js';
import type { ChangelogJobRequest, OutputFormat } from '../../requests/index.js';
import { openSavedRows, savedFiles, saveRows, writeParquetFolder } from '../output/saved-rows.js';
import { statesOf } from '../scan/changed-rows.js';
import { ASSUME_PRESENT } from '../scan/file-presence.js';
import type { ComputeEngine, Session } from '../../sql/session.js';
import type { EngineName } from '../../sql/dialect.js';
import { jobFolder } from '../../context/warehouse-layout.js';
import { type Changelog, computeRange, resolveRange } from './changelog.js';
import { endsOf } from './open-changelog.js';
import { type OutputTarget, outputTarget, storeNewFile } from './output-target.js';
import { type Attribution, planRange, type Range } from './range.js';
import { type ChangeCounts, countChanges } from './summary.js';

export interface ChangelogJobResult {
  readonly from: string | null;
  readonly to: string | null;
  readonly attribution: Attribution;
  readonly rows: number;
  readonly counts: ChangeCounts['by_change_type'];
  readonly engine: EngineName;
  readonly output: {
    readonly location: string;
    readonly format: OutputFormat;
    readonly files: readonly string[];
  };
}

interface Work {
  readonly request: ChangelogJobRequest;
  readonly table: Table;
  readonly range: Range;
  readonly target: OutputTarget;
}

function rowsFolder(ctx: EngineContext, jobId: string): string {
  return joinLocation(jobFolder(ctx.warehouse, jobId), 'changelog');
}

/** What can be refused before the job is stored. */
export async function checkChangelogJob(ctx: EngineContext, request: ChangelogJobRequest): Promise<void> {
  requireEngine(ctx, request.engine);
  if (request.where !== undefined) checkExpression(request.where, 'where');
  await outputTarget(ctx, request);
}

export async function runChangelogJob(
  ctx: EngineContext,
  job: JobRun,
  request: ChangelogJobRequest,
): Promise<ChangelogJobResult> {
  const target = await outputTarget(ctx, request);
  const table = (await ctx.tables.open(request.table)).seenAt(request.to);
  const range = await resolveRange(table, request);
  const chooser = new EngineChooser(ctx, request.engine);
  await chooser.outgrownBy(() => plannedBytes(table, range));
  const run = (): Promise<ChangelogJobResult> =>
    runOn(chooser.engine, ctx, job, { request, table, range, target });
  return run().catch((error: unknown) => {
    if (chooser.fallsBackFrom(error)) return run();
    throw error;
  });
}

async function runOn(
  engine: ComputeEngine,
  ctx: EngineContext,
  job: JobRun,
  { request, table, range, target }: Work,
): Promise<ChangelogJobResult> {
  const session = await engine.openSession({ signal: job.signal, workload: 'job' });
  try {
    const changelog = await computeRange(session, table, range, { ...request, now: job.startedAt });
    const { total, by_change_type: counts } = await countChanges(session, changelog);
    job.log('Computed the changelog', { commits: changelog.steps.length, rows: total });
    job.progress(0.6);
    await saveRows(session, changelog.relation, ctx.store, rowsFolder(ctx, job.id), changelog.orderBy);
    job.progress(0.8);
    const files = await writeOutput(ctx, job, session, changelog, target);
    job.log('Wrote the output', { format: target.format, files: files.length });
    const location = target.location ?? parentOf(must(files[0]));
    const output = { location, format: target.format, files };
    return { ...endsOf(changelog), rows: total, counts, engine: session.dialect.name, output };
  } finally {
    await session.close();
  }
}

export async function openChangelogJobRows(
  ctx: EngineContext,
  jobId: string,
  signal: AbortSignal,
): Promise<RowSet> {
  const rows = await openSavedRows(ctx, rowsFolder(ctx, jobId), signal);
  if (rows) return rows;
  throw new VarveError(
    'not_found',
    `Job ${jobId} has no rows: it has not succeeded, or they have expired. Run it again.`,
  );
}

async function plannedBytes(table: Table, range: Range): Promise<number> {
  const { steps } = await planRange({ table, metadata: range.end.metadata, presence: ASSUME_PRESENT }, range);
  const files = steps.flatMap((step) =>
    step.kind === 'diff' ? step.changes.flatMap(statesOf) : step.kind === 'recorded' ? step.files : [],
  );
  return sumOf(files, ({ size }) => size ?? 0);
}

/** Names carry the job's id: no two jobs share one, and a second attempt replaces the first's. At least one file. */
async function writeOutput(
  ctx: EngineContext,
  job: JobRun,
  session: Session,
  { relation, orderBy }: Changelog,
  { format, location, isFile }: OutputTarget,
): Promise<string[]> {
  if (location === undefined && format === 'parquet') {
    const files = await savedFiles(ctx.store, rowsFolder(ctx, job.id));
    if (files.length > 0) return files;
  }
  const stem = joinLocation(
    location ?? joinLocation(jobFolder(ctx.warehouse, job.id), 'output'),
    `changelog-${job.id}`,
  );
  if (session.distributed && format === 'parquet' && !isFile) {
    const files = await writeParquetFolder(session, relation, ctx.store, stem, orderBy);
    if (files.length > 0) return files.map((file) => file.location);
  }
  const file = isFile ? must(location) : `${stem}.${format}`;
  await exportSavedRows(ctx, job, format, (path) =>
    isFile ? storeNewFile(ctx, job, path, file) : ctx.store.moveIn(path, file, job.signal),
  );
  return [file];
}

async function exportSavedRows(
  ctx: EngineContext,
  job: JobRun,
  format: OutputFormat,
  deliver: (path: string) => Promise<void>,
): Promise<void> {
  const scratch = await ctx.duckdb.openSession({ workload: 'read' });
  const path = scratch.scratchPath(format);
  try {
    const rows = await openChangelogJobRows(ctx, job.id, job.signal);
    try {
      await pipeline(await rows.stream(format), createWriteStream(path));
    } finally {
      await rows.close();
    }
    await deliver(path);
  } catch (error) {
    throw diskError(error, path);
  } finally {
    await scratch.close();
  }
}
