import { hasCode, VarveError } from '../../../common/errors.js';
import {
  baseName,
  canonicalLocation,
  isAboveBuckets,
  isWithin,
  joinLocation,
  parentOf,
} from '../../../storage/location.js';
import { type ObjectStore, readIfPresent } from '../../../storage/object-store.js';
import type { EngineContext } from '../../context/context.js';
import type { JobRun } from '../../context/job-run.js';
import type { SavingOptions, OutputFormat } from '../../requests/index.js';
import { jobFolder, OWN_FOLDER } from '../../context/warehouse-layout.js';
import { requireRight } from '../../../storage/caller.js';
import { fingerprint } from '../scan/pin.js';

const EXTENSIONS = new Map<string | undefined, OutputFormat>([
  ['parquet', 'parquet'],
  ['csv', 'csv'],
  ['ndjson', 'ndjson'],
  ['jsonl', 'ndjson'],
  ['arrow', 'arrow'],
  ['arrows', 'arrow'],
]);

export interface OutputTarget {
  readonly format: OutputFormat;
  /** Undefined for the job's own folder. */
  readonly location: string | undefined;
  /** The location names a file, by its extension, and not a folder. */
  readonly isFile: boolean;
}

/** Refuses a location where new files would damage a table or Varve's own data. */
export async function outputTarget(
  ctx: EngineContext,
  { output = {} }: SavingOptions,
): Promise<OutputTarget> {
  if (output.location === undefined)
    return { format: output.format ?? 'parquet', location: undefined, isFile: false };
  const location = canonicalLocation(output.location);
  await ctx.store.authorize(location);
  requireRight('write', 'files', location);
  const implied = EXTENSIONS.get(/\.(\w+)$/.exec(baseName(location))?.[1]?.toLowerCase());
  if (implied && output.format !== undefined && output.format !== implied) {
    throw refusal(location, `is named like a ${implied} file, but output.format is ${output.format}`);
  }
  const isReserved =
    location.split('/').includes('_delta_log') || isWithin(joinLocation(ctx.warehouse, OWN_FOLDER), location);
  if (isReserved) throw refusal(location, 'lies in a folder that is kept for metadata');
  const table = await enclosingTable(ctx.store, implied ? parentOf(location) : location);
  if (table !== undefined) throw refusal(location, `lies inside the table at ${table}`);
  if (!implied && (await ctx.store.stat(location))) throw refusal(location, 'is a file, not a folder');
  return { format: output.format ?? implied ?? 'parquet', location, isFile: implied !== undefined };
}

/**
 * Stores the file unless the location is taken. A lock that holds the job's id keeps other jobs out between the look
 * and the write, and a claim in the job's folder lets a later attempt replace what an earlier one stored.
 */
export async function storeNewFile(
  { store, warehouse }: EngineContext,
  job: JobRun,
  path: string,
  location: string,
): Promise<void> {
  const lock = joinLocation(warehouse, OWN_FOLDER, 'outputs', fingerprint(location));
  const claim = joinLocation(jobFolder(warehouse, job.id), 'output-claim');
  while (!(await store.create(lock, job.id))) {
    const holder = (await readIfPresent(store, lock))?.toString();
    if (holder === undefined) continue;
    // A job that died with the lock holds it until it runs again, or is deleted.
    if ((await store.list(jobFolder(warehouse, holder), { recursive: true })).length > 0)
      throw refusal(location, `already exists, or is being written by job ${holder}`);
    await store.delete([lock]);
  }
  try {
    if (!(await store.stat(claim))) {
      if ((await store.stat(location)) ?? (await store.list(location)).length > 0)
        throw refusal(location, 'already exists');
      await store.write(claim, location);
    }
    await store.moveIn(path, location, job.signal);
  } finally {
    // Without a file there is nothing to claim, and another job may take the location.
    if (!(await store.stat(location))) await store.delete([claim]);
    await store.delete([lock]);
  }
}

async function enclosingTable(store: ObjectStore, start: string): Promise<string | undefined> {
  try {
    for (let folder = start; folder !== '/' && !isAboveBuckets(folder); folder = parentOf(folder)) {
      if ((await store.list(joinLocation(folder, '_delta_log'))).length > 0) return folder;
      const metadata = await store.list(joinLocation(folder, 'metadata'));
      if (metadata.some(({ location }) => location.includes('.metadata.json'))) return folder;
    }
  } catch (error) {
    // The search has climbed out of what Varve may see.
    if (!hasCode(error, 'location_not_allowed', 'forbidden')) throw error;
  }
  return undefined;
}

function refusal(location: string, reason: string): VarveError {
  return new VarveError(
    'invalid_request',
    `output.location ${location} ${reason}. Name a folder or a new file outside any table.`,
  );
}
