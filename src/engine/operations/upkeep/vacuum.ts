// Deletes what no retained snapshot needs:
//
// 1. List the table's files, and only then read its history.
// 2. Let the format expire snapshots, and say which of its files are garbage. own-files.ts says so of Varve's own.
// 3. Spare garbage that a commit in the making may yet name.
// 4. Require that nobody has restored the table meanwhile, and delete.

import { totalSize } from '../../../common/collections.js';
import { refuseRequest, VarveError } from '../../../common/errors.js';
import type { JsonObject } from '../../../common/json.js';
import {
  earliest,
  type Micros,
  MICROS_PER_DAY,
  MICROS_PER_HOUR,
  nowMicros,
  parseTimestamp,
} from '../../../common/time.js';
import { nestedTableTest, requireSoleFormat } from '../../../formats/folder-contents.js';
import { SAFE_RETAIN_HOURS } from '../../../formats/properties.js';
import type { Retention, Table } from '../../../formats/table.js';
import { isWithin, joinLocation } from '../../../storage/location.js';
import { type ObjectInfo, OperationRefused } from '../../../storage/object-store.js';
import type { EngineContext } from '../../context/context.js';
import type { JobRun } from '../../context/job-run.js';
import type { VacuumRequest } from '../../requests/index.js';
import { OWN_FOLDER } from '../../context/warehouse-layout.js';
import {
  divergedStateKeys,
  dropHiddenDivergence,
  forgetCachedRows,
  hintVerdicts,
  rejectedVerdicts,
  stateVerdicts,
  type Verdicts,
} from './own-files.js';
import { withUpkeepLock } from './upkeep-lock.js';

/** How long a file that no commit names may belong to one in the making. Longer than a job may run. */
const ORPHAN_GRACE = MICROS_PER_DAY;
const DELETES_AT_ONCE = 1000;

export function requireSafeRetention({
  retain_hours: hours = SAFE_RETAIN_HOURS,
  force,
}: VacuumRequest): void {
  if (hours >= SAFE_RETAIN_HOURS || force) return;
  refuseRequest(
    `retain_hours is ${hours}. Under ${SAFE_RETAIN_HOURS}, a vacuum can break readers that are behind, and its ` +
      'deletions cannot be undone. Send "force": true if that is intended.',
  );
}

function keptSince({ keep_since }: VacuumRequest): Micros | undefined {
  if (keep_since === undefined) return undefined;
  return (
    parseTimestamp(keep_since) ??
    refuseRequest(`keep_since ${JSON.stringify(keep_since)} is not an ISO 8601 time.`)
  );
}

export async function runVacuum(
  ctx: EngineContext,
  job: JobRun,
  request: VacuumRequest,
): Promise<JsonObject> {
  requireSafeRetention(request);
  const table = await ctx.tables.open(request.target);
  // A table that may not be written gets no lock file either.
  await table.begin();
  return request.dry_run
    ? vacuum(ctx, job, request)
    : withUpkeepLock(table, job, () => vacuum(ctx, job, request));
}

async function vacuum(ctx: EngineContext, job: JobRun, request: VacuumRequest): Promise<JsonObject> {
  const { target, dry_run: dryRun = false } = request;
  const opened = await ctx.tables.open(target);
  const { location, format, ownRetention } = opened;
  const retain_hours =
    request.retain_hours ?? Math.max(SAFE_RETAIN_HOURS, Number(ownRetention ?? 0n) / Number(MICROS_PER_HOUR));
  // The clock counts whole milliseconds, and file times finer ones.
  const byAge = nowMicros() + 999n - BigInt(Math.round(retain_hours * Number(MICROS_PER_HOUR)));
  const cutoff = earliest(byAge, keptSince(request) ?? byAge);
  // Listed first, so that the table as opened next knows of every listed file that was committed by then.
  const { stored, owner } = await listReach(opened);
  requireSoleFormat(
    location,
    format,
    stored.map((file) => file.location),
  );
  const table = await ctx.tables.open(target);
  const history = await table.history();
  const diverged = dryRun ? [] : await divergedStateKeys(table);
  const state = await stateVerdicts(table, stored, cutoff);
  job.signal.throwIfAborted();

  if (owner) {
    job.warn(
      `${owner} owns this table's upkeep, so no snapshot was expired and no data file was deleted: set the retention ` +
        "there. Only Varve's own outdated files were removed.",
    );
  }
  const retention = owner
    ? { retained: history, expired: 0, isGarbage: () => false, wasCommitted: () => false }
    : await table.expire(cutoff, { dryRun, routine: retain_hours >= SAFE_RETAIN_HOURS });
  job.log('Expired snapshots', { expired: retention.expired, retained: retention.retained.length });
  const own = [
    hintVerdicts(location, history, retention, cutoff),
    rejectedVerdicts(location, history, retention),
    state,
  ];
  const { doomed, young } = sortGarbage(table, stored, retention, own, cutoff);

  if (!dryRun) {
    const latest = await ctx.tables.open(target);
    await requireNoRestoreSince(table, latest);
    await deleteFiles(table, job, doomed);
    await dropHiddenDivergence(latest, diverged);
    await forgetCachedRows(ctx, location);
  }
  const kept = new Set(retention.retained.map(({ id }) => id));
  return {
    location,
    format: table.format,
    snapshot_id: table.current.info?.id ?? null,
    oldest_snapshot_id: history.find(({ id }) => kept.has(id))?.id ?? null,
    retain_hours,
    snapshots: { expired: retention.expired, retained: retention.retained.length },
    files: { removed: doomed.length, too_young: young.length },
    bytes_removed: totalSize(doomed),
    ...(owner && { upkeep_owner: owner }),
    warnings: [...job.warnings],
    ...(dryRun && { dry_run: true }),
  };
}

/** All of the table's files; or only Varve's own, and the name of the service that looks after the rest. */
async function listReach({
  store,
  location,
  stewardship,
}: Table): Promise<{ stored: ObjectInfo[]; owner?: string }> {
  let owner = stewardship?.upkeep;
  try {
    if (!owner) return { stored: await store.list(location, { recursive: true }) };
  } catch (error) {
    if (!(error instanceof OperationRefused)) throw error;
    owner = "The store's managed maintenance";
  }
  return { stored: await store.list(joinLocation(location, OWN_FOLDER), { recursive: true }), owner };
}

/** Garbage that a commit once named goes at once. Other garbage stays while a writer could yet commit it. */
function sortGarbage(
  table: Table,
  stored: readonly ObjectInfo[],
  retention: Retention,
  own: readonly Verdicts[],
  cutoff: Micros,
): Record<'doomed' | 'young', ObjectInfo[]> {
  const ownFolder = joinLocation(table.location, OWN_FOLDER);
  const isNested = nestedTableTest(
    table.location,
    stored.map(({ location }) => location),
  );
  const limits = [cutoff, nowMicros() - ORPHAN_GRACE, table.current.info?.timestamp ?? 0n];
  const sorted = { doomed: [] as ObjectInfo[], young: [] as ObjectInfo[] };
  for (const file of stored) {
    const { location, modifiedAt } = file;
    const verdicts = (isWithin(ownFolder, location) ? own : [retention]).find((one) =>
      one.isGarbage(location),
    );
    if (!verdicts || isNested(location)) continue;
    const isDead = verdicts.wasCommitted(location) || limits.every((limit) => modifiedAt < limit);
    sorted[isDead ? 'doomed' : 'young'].push(file);
  }
  return sorted;
}

/** Other engines take no lock, and a restore or rollback of theirs makes old files current again. */
async function requireNoRestoreSince(table: Table, latest: Table): Promise<void> {
  const [before, now] = [table.current.info, latest.current.info];
  if (!before || (now?.id === before.id && latest.id === table.id)) return;
  const follows = latest.id === table.id && now !== undefined && (await latest.isAncestor(before, now));
  const since = await latest.history({ after: before.ordinal });
  if (follows && since.every(({ restoredOrdinal }) => restoredOrdinal === undefined)) return;
  throw new VarveError(
    'commit_conflict',
    'The table was restored or replaced during the vacuum, so no data file was deleted. Send the job again.',
  );
}

async function deleteFiles({ store }: Table, job: JobRun, files: readonly ObjectInfo[]): Promise<void> {
  for (let done = 0; done < files.length; done += DELETES_AT_ONCE) {
    job.signal.throwIfAborted();
    await store.delete(files.slice(done, done + DELETES_AT_ONCE).map(({ location }) => location));
    job.progress(0.3 + (0.7 * done) / files.length);
  }
  job.log('Deleted the files', { removed: files.length });
}
