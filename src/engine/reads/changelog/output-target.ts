import { hasCode, VarveError } from '../../../common/errors.js';
import { baseName, canonicalLocation, isWithin, joinLocation, parentOf } from '../../../storage/location.js';
import { type ObjectStore, readIfPresent } from '../../../storage/object-store.js';
import type { EngineContext } from '../../context/context.js';
import type { ChangelogJobRequest, OutputFormat } from '../../requests/index.js';
import { jobFolder, OWN_FOLDER } from '../../context/warehouse-layout.js';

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
  { output = {} }: ChangelogJobRequest,
): Promise<OutputTarget> {
  if (output.location === undefined)
    return { format: output.format ?? 'parquet', location: undefined, isFile: false };
  const location = canonicalLocation(output.location);
  await ctx.store.authorize(location);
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

/** A file that is already there may be replaced only by a later attempt of the job that claimed it. */
export async function claimFile(
  { store, warehouse }: EngineContext,
  jobId: string,
  location: string,
): Promise<void> {
  const claim = joinLocation(jobFolder(warehouse, jobId), 'output-claim');
  if (await readIfPresent(store, claim)) return;
  if ((await store.stat(location)) ?? (await store.list(location)).length > 0)
    throw refusal(location, 'already exists');
  await store.write(claim, location);
}

async function enclosingTable(store: ObjectStore, start: string): Promise<string | undefined> {
  try {
    for (let folder = start; folder !== '/' && folder !== 's3:/'; folder = parentOf(folder)) {
      if ((await store.list(joinLocation(folder, '_delta_log'))).length > 0) return folder;
      const metadata = await store.list(joinLocation(folder, 'metadata'));
      if (metadata.some(({ location }) => location.includes('.metadata.json'))) return folder;
    }
  } catch (error) {
    // The search has climbed out of what Varve may see.
    if (!hasCode(error, 'location_not_allowed') && !hasCode(error, 'forbidden')) throw error;
  }
  return undefined;
}

function refusal(location: string, reason: string): VarveError {
  return new VarveError(
    'invalid_request',
    `output.location ${location} ${reason}. Name a folder or a new file outside any table.`,
  );
}
