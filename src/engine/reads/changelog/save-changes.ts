import { createWriteStream } from 'node:fs';
import { pipeline } from 'node:stream/promises';
import { must, VarveError } from '../../../common/errors.js';
import { diskError } from '../../../storage/disk-errors.js';
import { joinLocation, parentOf } from '../../../storage/location.js';
import { EngineChooser, requireEngine } from '../../context/choose-engine.js';
import type { EngineContext } from '../../context/context.js';
import type { JobRun } from '../../context/job-run.js';
import { jobFolder } from '../../context/warehouse-layout.js';
import type { OutputFormat, SavingOptions } from '../../requests/index.js';
import type { EngineName } from '../../sql/dialect.js';
import { checkExpression } from '../../sql/expressions/index.js';
import { type Session, usingSession } from '../../sql/session.js';
import type { RowSet } from '../output/encoded-rows.js';
import { openSavedRows, savedFiles, saveRows, writeParquetFolder } from '../output/saved-rows.js';
import { type OutputTarget, outputTarget, storeNewFile } from './output-target.js';
import type { ChangeRows } from './result.js';
import { type ChangeCounts, countChanges } from './summary.js';

export interface SavedChanges {
  readonly rows: number;
  readonly counts: ChangeCounts['by_change_type'];
  readonly engine: EngineName;
  readonly output: {
    readonly location: string;
    readonly format: OutputFormat;
    readonly files: readonly string[];
  };
}

export interface Computation<Report> {
  /** For the log, and the names of files. */
  readonly name: 'changelog' | 'diff';
  /** About how much reading it takes, for choosing an engine. */
  bytes(): Promise<number>;
  compute(session: Session): Promise<{ changes: ChangeRows; report: Report }>;
}

function rowsFolder(ctx: EngineContext, jobId: string): string {
  return joinLocation(jobFolder(ctx.warehouse, jobId), 'changelog');
}

/** What can be refused before a changelog or diff job is stored. */
export async function checkSavingJob(
  ctx: EngineContext,
  request: SavingOptions & { readonly where?: string },
): Promise<void> {
  requireEngine(ctx, request.engine);
  if (request.where !== undefined) checkExpression(request.where, 'where');
  await outputTarget(ctx, request);
}

export async function saveChanges<Report>(
  ctx: EngineContext,
  job: JobRun,
  options: SavingOptions,
  work: Computation<Report>,
): Promise<Report & SavedChanges> {
  const target = await outputTarget(ctx, options);
  const chooser = new EngineChooser(ctx, options.engine);
  await chooser.outgrownBy(() => work.bytes());
  const run = (): Promise<Report & SavedChanges> =>
    usingSession(chooser.engine.openSession({ signal: job.signal, workload: 'job' }), async (session) => {
      const { changes, report } = await work.compute(session);
      const { total, by_change_type: counts } = await countChanges(session, changes);
      job.log(`Computed the ${work.name}`, { rows: total });
      job.progress(0.6);
      await saveRows(session, changes.relation, ctx.store, rowsFolder(ctx, job.id), changes.orderBy);
      job.progress(0.8);
      const files = await writeOutput(ctx, job, session, changes, target, work.name);
      job.log('Wrote the output', { format: target.format, files: files.length });
      const output = { location: target.location ?? parentOf(must(files[0])), format: target.format, files };
      return { ...report, rows: total, counts, engine: session.dialect.name, output };
    });
  return run().catch((error: unknown) => {
    if (chooser.fallsBackFrom(error)) return run();
    throw error;
  });
}

export async function openSavedChanges(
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

/** Names carry the job's id: no two jobs share one, and a second attempt replaces the first's. At least one file. */
async function writeOutput(
  ctx: EngineContext,
  job: JobRun,
  session: Session,
  { relation, orderBy }: ChangeRows,
  { format, location, isFile }: OutputTarget,
  name: string,
): Promise<string[]> {
  if (location === undefined && format === 'parquet') {
    const files = await savedFiles(ctx.store, rowsFolder(ctx, job.id));
    if (files.length > 0) return files;
  }
  const stem = joinLocation(
    location ?? joinLocation(jobFolder(ctx.warehouse, job.id), 'output'),
    `${name}-${job.id}`,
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
    const rows = await openSavedChanges(ctx, job.id, job.signal);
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
